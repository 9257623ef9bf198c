"""How labs head their columns and label their probes. A new spelling is a word or a row here.

The patterns are matched against a heading's `words`: lower case, with spaces for punctuation.
"""

import re
from enum import Enum, auto


class Role(Enum):
    """What a heading says that its column holds."""

    COUNTS = auto()
    TIME = auto()
    ACCIDENTALS = auto()
    MODE = auto()  # a coefficient of the probe
    PHASE = auto()  # of such a coefficient
    ANGLE = auto()  # of a wave plate
    DETECTOR = auto()  # usually its singles
    HARMLESS = auto()  # changes no result, so leaving it out needs no warning
    LIKE_COUNTS = auto()  # these three are not understood well enough to be read
    LIKE_TIME = auto()
    LIKE_SCALE = auto()  # a background, or a factor of the rate
    OTHER = auto()  # neither a mode nor the counts, but it may explain a poor fit
    UNKNOWN = auto()


def _set(text: str) -> frozenset[str]:
    return frozenset(text.split())


# A heading of the counts, the accidentals or the time is made of these words and a unit.
COINCIDENCES = _set(
    "coincidence coincidences coincident coincs coinc coin cc twofold twofolds doubles heralded "
    "koinzidenz koinzidenzen coincidencias coïncidences"
)
COUNTS = COINCIDENCES | _set("count counts cnt cnts cts")
PERHAPS_COUNTS = _set("pairs events clicks detections")
OF_PAIRS = COINCIDENCES | _set("pair pairs ab joint")  # which singles and repeats are never called
ACCIDENTALS = _set("accidental accidentals accid accs acc random randoms chance")
AVERAGE = _set("average averaged avg mean")
NET = _set("net corrected corr subtracted minus true")
FILLERS = AVERAGE | _set("total raw measured number num no n of in per photon pair ab joint")
CLOCK_OR_LENGTH = _set("t time exposure")
LENGTH = _set("duration dt δt integration dwell messzeit")
TIMED = _set(
    "int integ exp expo acq acquisition meas measurement measuring counting collection sampling "
    "live gate bin period interval length real run accumulation"
)
OF_COUNTS = COUNTS | PERHAPS_COUNTS | ACCIDENTALS | NET | FILLERS | {"rate"}
OF_TIME = CLOCK_OR_LENGTH | LENGTH | TIMED | _set("count total in of per setting point projector")

_CHANNEL = r"(?:ch|det|apd|d)? ?"
_BOTH_CHANNELS = (
    rf"{_CHANNEL}(?:[1-8a]|alice|signal) ?(?:[-+x]|and)? ?{_CHANNEL}(?:[1-8b]|bob|idler)"
)
_A_AND_B, _1_AND_2 = (rf"{_CHANNEL}{x} ?(?:[-+x]|and)? ?{_CHANNEL}{y}" for x, y in ("ab", "12"))
SYNONYMS = (  # rewritten in this order, before the words are looked up
    (r"^(n ?c|[nc] ?ab)\b", "pairs"),
    (r"^(two|2)[- ]?fold", "twofold"),
    (r" (a ?u|arb( units?)?)$", ""),
    (r" - (?=acc)", " minus "),
    (rf"((?:coinc[a-z]*|cc)(?: counts| rate)?) ?{_BOTH_CHANNELS}\b", r"\1"),
    (
        rf"^(?=.*[a-z])(counts|rate|[ncr])? ?(?:{_A_AND_B}|{_1_AND_2})\b",
        r"\1 ab",
    ),
    (r"^[cr] ab|^ch ?\d ?(?:[-+x]|and)? ?ch ?\d$", "ab"),
    (r"^[nc] ?si$", "pairs"),
)

_ARM = "(a|b|alice|bob|signal|idler)"
_NUMBER = r"[-+m]?\d+"
_MODE = rf"(c|l|mode|coef[a-z]*|sigma|σ)? ?{_NUMBER}"
ROLES = (  # of any other heading; the first row that matches it counts
    (Role.PHASE, rf"(phase|phi|φ|arg) ?[abc]?{_NUMBER}.*|[abc]?{_NUMBER} (phase|phi|φ|arg).*"),
    (Role.MODE, rf"({_ARM} ?)?{_MODE}|{_ARM} ?[hv]"),  # c0, l=-2, a0, aH
    (Role.MODE, rf"{_MODE}([- ]?({_ARM}|s|i)|[- ]\d)|[hv] ?({_ARM}|[si123])"),  # c0_A, c0_1, H1
    (Role.ANGLE, r".*([hq]wp|angle|theta|θ|phi\b|φ|\bdeg|\brad\b).*"),
    (Role.DETECTOR, r"(s|d|n|det|detector|ch|channel|apd) ?[\dab]"),
    (Role.HARMLESS, r"|(.* )?(id|index|idx|row|no|nr|trial|x value|label|name|note|comment)( .*)?"),
    (Role.HARMLESS, r"(.* )?(err\w*|std\w*|sd|sem|unc\w*|var|variance)( .*)?|sigma|σ"),
    (Role.HARMLESS, r".*(stamp|date|clock|start|single).*|heralds?|triggers?"),
    (Role.LIKE_TIME, r".*(time|zeit|dauer|temps|tempo|tiempo|dur|integ|acq|expos|时间).*"),
    (Role.LIKE_TIME, r".* (m?s|sec\w*)"),
    (Role.LIKE_SCALE, r".*(backg|dark|noise|accid|efficien|weight|norm|power|intensity).*"),
    (Role.LIKE_SCALE, r"(.* )?(bg|bkg|eta|rep(eat|etition)?s|samples|trials|shots)"),
    (Role.OTHER, r"run|number|projector|setting|unnamed.*|in ?\d+|min|max|\d+ percent"),
    (Role.OTHER, r".*(temp|window|expect|theor|predict|model|fit|resid|probab).*"),
    (Role.LIKE_COUNTS, r".*(count|coinc|rate|hz).*"),
)

# A whole heading of readings that are not counts. Beside counts, it is a monitor and is not read.
READINGS = re.compile(
    r"((measured|transmitted|detected|optical|output|mean|avg|normali[sz]ed|relative) )*"
    r"(intensit(y|ies)|power|transmission|transmittance|voltage|photocurrent|probability)"
    r"( in)?( ([mμµunp]?[wva]|watts?|volts?|a ?u|arb( units?)?|percent|rel|norm|dbm?))?"
)
_SENT = "(in|input|prep|prepared|preparation|sent)"
INPUT_MODE = re.compile(rf"{_SENT} ?({_NUMBER}|[hv])")  # a coefficient of the state that was sent
INPUT_LABEL = re.compile(rf"((state|pol) )?{_SENT}( (state|pol|polari[sz]ation|label))?( ?[ab12])?")

PHOTON_NAMES = tuple(  # of the first photon, and of the second
    (_set(first), _set(second))
    for first, second in (
        ("a alice signal sig s", "b bob idler idl i"),
        ("first one", "second two"),
        ("i", "ii j"),
        ("left", "right"),
        ("psi ψ", "sigma σ"),
    )
)
SURELY_FIRST, SURELY_SECOND = _set("a alice"), _set("b bob idler 2")  # whatever the other is called
OF_INDEX = _set(
    "l ell m oam tc charge topological mode index value photon arm slm"
)  # heading ℓ itself
STEMS = OF_INDEX | _set("c h v pol basis state proj")  # to which a photon's name is joined: polB
OF_LABELS = _set("a b state basis")  # whose cells must be labels, if they are not numbers
SUMMARY = re.compile(r"(grand )?(totals?|sum|summe|gesamt|mean|average|σ)( counts)?")  # of rows

STATES = {"H": (1, 0), "V": (0, 1), "D": (1, 1), "A": (1, -1), "R": (1, 1j), "L": (1, -1j)}
LABELS = {
    spelling: state
    for state, spellings in {
        "H": "h horizontal z+ +z",
        "V": "v vertical z- -z",
        "D": "d diagonal p plus + +45 45 x+ +x",
        "A": "a antidiagonal m minus - -45 135 x- -x",
        "R": "r right rcp rhc rhcp +i y+ +y",
        "L": "l left lcp lhc lhcp -i y- -y",
    }.items()
    for spelling in spellings.split()
}
LONE_LABELS = {"0": "H", "90": "V", "1": "V", "i": "R"}  # only as a whole cell: A1 is no label
