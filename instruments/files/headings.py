"""How labs head their columns and label their probes. A new spelling is a word or a row here.

The patterns are matched against a heading's `words`: lower case, with spaces for punctuation.
"""

import math
import re
from dataclasses import dataclass
from enum import Enum, IntEnum, auto
from functools import lru_cache

from instruments.files.numbers import READINGS, parse_unit, tidy


class Role(Enum):
    """What a heading says that its column holds."""

    COUNTS = auto()
    READINGS = auto()  # such as powers, which are not counts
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


class Rank(IntEnum):
    """How plainly a heading names its role. Of two columns that agree, the higher is read."""

    STRANGE = -2  # a known name, but something else than its unit in brackets
    HINT = 0  # mean, AB
    LOOSE = 2  # N, pairs; t
    LIKELY = 4  # a rate; time
    PLAIN = 6  # counts; duration


@dataclass(frozen=True)
class Meaning:
    role: Role
    rank: int = Rank.HINT  # one less for net counts, so that the raw ones are preferred
    unit: str = ""  # as the heading has it
    is_rate: bool = False
    averaged: bool = False
    net: bool = False  # the accidentals have been taken off
    of_pairs: bool = False  # as `coincidences` are, where `counts` may be anything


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
    (
        Role.HARMLESS,
        r"(.* )?(err\w*|std\w*|sd|sem|unc\w*|var|variance)( .*)?|sigma|σ|[dδ] ?n|sqrt.*",
    ),
    (Role.HARMLESS, r".*(stamp|date|clock|start|single).*|heralds?|triggers?"),
    (Role.LIKE_TIME, r".*(time|zeit|dauer|temps|tempo|tiempo|dur|integ|acq|expos|时间).*"),
    (Role.LIKE_TIME, r".* (m?s|sec\w*)"),
    (Role.LIKE_SCALE, r".*(backg|dark|noise|accid|efficien|weight|norm|power|intensity).*"),
    (Role.LIKE_SCALE, r"(.* )?(bg|bkg|eta|rep(eat|etition)?s|samples|trials|shots)"),
    (Role.OTHER, r"run|number|projector|setting|unnamed.*|in ?\d+|min|max|\d+ percent"),
    (Role.OTHER, r".*(temp|window|expect|theor|predict|model|fit|resid|probab).*"),
    (Role.LIKE_COUNTS, r".*(count|coinc|rate|hz).*"),
)

# A whole heading of readings. Beside counts, they are a monitor's and are not read.
READING = re.compile(
    r"((measured|transmitted|detected|optical|output|mean|avg|normali[sz]ed|relative) )*"
    r"(intensit(y|ies)|power|transmission|transmittance|voltage|photocurrent|probability)"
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
CONVENTION = "H = (1, 0), V = (0, 1), D = (1, 1), A = (1, −1), R = (1, i), L = (1, −i)"
LARGEST_L = 999  # anything larger is a count

_WORD = re.compile("|".join(sorted(OF_COUNTS | OF_TIME, key=len, reverse=True)))
_PART = re.compile(r"(?<![a-z])(re(al)?|im(ag(inary)?)?)(?![a-z])|^(real|imag|re|im)(?=[abc] ?\d)")
PHOTON_WORDS = frozenset(name for pair in PHOTON_NAMES for side in pair for name in side)
_PHOTON, _STEM = ("|".join(sorted(names)) for names in (PHOTON_WORDS, STEMS))
_JOINED = re.compile(rf"({_STEM})({_PHOTON})|({_PHOTON})({_STEM})")
_BEFORE_A_UNIT = re.compile(r"^|(?<=time)|(?<=rate)|[ _,(\[/]+", re.I)
_BRACKET = re.compile(r"(.+?) ?[(\[](.+)[)\]]")
_LONGEST_WINDOW_S = 1e-6  # a `gate` or `bin` in a smaller unit is a coincidence window


@lru_cache(4096)
def words(heading: str) -> str:
    """A heading in lower case, with spaces for its punctuation."""
    text = tidy(heading[:100]).replace("°", " deg").replace("%", " percent")
    return " ".join(re.sub(r"[^\w+-]|_|(?<=[a-z])-(?=[a-z])", " ", text).split())


@lru_cache(4096)
def meaning(heading: str) -> Meaning:
    for name, unit in _names_and_units(heading):
        if quantity := _quantity(name, unit):
            return quantity
    name = mode_name(heading)
    role = next((role for role, form in ROLES if re.fullmatch(form, name)), Role.UNKNOWN)
    bracket = _BRACKET.fullmatch(heading[:100])
    is_harmless = role is Role.HARMLESS or "elapsed" in name
    if bracket and not is_harmless and (quantity := _quantity(bracket[1], "")):
        return Meaning(quantity.role, Rank.STRANGE, bracket[2])  # to be refused, if it is read
    return Meaning(role)


def as_chosen(heading: str) -> Meaning:
    """Of the column that the user chose as the counts, whatever it is called."""
    own = meaning(heading)
    if own.role is Role.READINGS or (own.role is Role.COUNTS and own.rank > Rank.STRANGE):
        return own
    for name, unit in _names_and_units(heading):
        is_word = len(unit) > 1 or heading.endswith((")", "]", "%"))  # det_A has no amperes
        if name and is_word and (parse_unit(unit) or "/" in unit[1:]):
            return Meaning(Role.COUNTS, unit=unit)
    return Meaning(Role.COUNTS)


def _names_and_units(heading: str) -> list[tuple[str, str]]:
    """Each way to cut a unit off the heading's end, beginning with none."""
    heading = heading[:100]
    cuts = [len(heading), *reversed([cut.start() for cut in _BEFORE_A_UNIT.finditer(heading)])]
    return [(heading[:cut], heading[cut:].strip(" _,()[]")) for cut in cuts]


def _quantity(name: str, unit: str) -> Meaning | None:
    """If these are the name and a fitting unit of counts, accidentals, readings or a time."""
    name = words(re.sub(r"(?i)(?<=\w) ?- ?(?=acc)", " minus ", name))
    over = unit.removeprefix("/")  # t/s is in seconds, but counts/s in hertz
    if READING.fullmatch(name):
        fits = _is_of(over, *READINGS, "logarithm", "count", "rate", "arbitrary")
        return Meaning(Role.READINGS, Rank.PLAIN, over) if fits else None
    for pattern, plain in SYNONYMS:
        name = re.sub(pattern, plain, name).strip()
    terms = {*_WORD.findall(name)}  # with or without spaces, as in AcqTime
    if _WORD.sub("", name).strip() or name == "tt":  # both ports transmit
        return None
    per = over if _is_of(over, "rate") else unit  # as in rate/kHz
    if re.match(r"[\d.]+ ?[^\W\d]", unit):  # counts (10 s); but (1 ns) is a coincidence window
        per = "" if unit.lower().endswith(("ns", "ps")) else f"/{unit}"
    if terms <= OF_COUNTS and _is_of(per, "count", "rate", "arbitrary"):
        return _counted(terms, per)
    return _timed(terms, over) if terms <= OF_TIME and _is_of(over, "time") else None


def _is_of(written: str, *kinds: str) -> bool:
    """Whether there is no unit, or one of these kinds. The 1 of `N_1` is none."""
    unit = parse_unit(written)
    return not written or (unit is not None and unit.kind in kinds and written not in ("1", "-"))


def _counted(terms: set[str], unit: str) -> Meaning | None:
    net, averaged = bool(terms & NET), bool(terms & AVERAGE)
    known = parse_unit(unit)
    is_rate = known.kind == "rate" and not known.seconds if known else "rate" in terms
    if terms & ACCIDENTALS and not net:  # unlike "counts net of accidentals"
        return Meaning(Role.ACCIDENTALS, Rank.LIKELY if is_rate else Rank.PLAIN, unit, is_rate)
    if is_rate or terms & (COUNTS | {"rate"}):
        rank = Rank.LIKELY if is_rate else Rank.PLAIN
    elif terms & PERHAPS_COUNTS or terms - AVERAGE == {"n"}:
        rank = Rank.LOOSE
    elif averaged or "ab" in terms or terms in ({"net"}, {"corrected"}):
        rank = Rank.HINT
    else:
        return None
    return Meaning(Role.COUNTS, rank - net, unit, is_rate, averaged, net, bool(terms & OF_PAIRS))


def _timed(terms: set[str], unit: str) -> Meaning | None:
    either, known = terms & CLOCK_OR_LENGTH, parse_unit(unit)
    if terms & {"gate", "bin"} and known and known.size < _LONGEST_WINDOW_S:
        return Meaning(Role.OTHER)
    if terms & LENGTH or (terms & TIMED and (unit or either)):
        return Meaning(Role.TIME, Rank.PLAIN, unit)
    if "exposure" in terms and (unit or len(terms) > 1):
        return Meaning(Role.TIME, Rank.PLAIN, unit)
    is_unit_alone = not terms and unit.lower().startswith(("sec", "ms", "milli"))  # not h, s, min
    if either or is_unit_alone:
        return Meaning(Role.TIME, Rank.LOOSE if terms == {"t"} else Rank.LIKELY, unit)
    return None


# Modes and photons


def mode_name(heading: str) -> str:
    """c0, from `Re(c0)` or `c0_imag`."""
    return " ".join(_PART.sub("", words(heading)).split())


def is_imaginary_part(heading: str) -> bool:
    return bool((part := _PART.search(words(heading))) and part[0][0] == "i")


def tokens(name: str) -> list[str]:
    """The words and whole numbers of a name: c, 0, a for `c0_A`, and pol, b for `polB`."""
    parts: list[str] = []
    for token in re.findall(r"(?<!\d)[-+]\d+|\d+|[^\W\d]+", words(name)):
        joined = None if token in PHOTON_WORDS | STEMS else _JOINED.fullmatch(token)
        parts += filter(None, joined.groups()) if joined else [token]
    return parts


def named_in_order(one: str, other: str) -> bool | None:
    """Whether `one` names the first photon and `other` the second; None unless both say."""
    # What lies between the names' common start and common end: b and a in FILTERB and FILTERA.
    middles = re.fullmatch(r"(.*)(.*?)(.*)\n\1(.*)\3", f"{words(one)}\n{words(other)}")
    differing = ({middles[2]}, {middles[4]}) if middles else (set(), set())
    own, others = set(tokens(one)), set(tokens(other))
    for left, right in ((own - others, others - own), differing):
        for first, second in PHOTON_NAMES:
            ahead, behind = left & first and right & second, left & second and right & first
            if bool(ahead) != bool(behind):
                return bool(ahead)
        numbers = [[int(token) for token in side if token.isdecimal()] for side in (left, right)]
        if len(numbers[0]) == len(numbers[1]) == 1:
            return numbers[0] < numbers[1]
    return None


def in_order(one: str, other: str) -> bool | None:
    """The same, but one clear name is enough, as in `pol` beside `pol2`."""
    if (both := named_in_order(one, other)) is not None:
        return both
    own, others = set(tokens(one)), set(tokens(other))
    for left, right, answer in ((own, others, True), (others, own, False)):
        if (left - right) & SURELY_FIRST or (right - left) & SURELY_SECOND:
            return answer
    return True if "1" in own - others and others - own else None  # pandas repeats x as x.1


def two_names(text: str) -> tuple[str, str] | None:
    """The names of both photons in their order in one cell, such as `Bob-Alice` or `BA`."""
    parts = tokens(re.sub(r"\b(ab|ba)\b", lambda match: " ".join(match[0]), words(text)))
    names = [part for part in parts if part in PHOTON_WORDS or part in ("1", "2")]
    are_two = len(names) == 2 and named_in_order(*names) is not None
    return (names[0], names[1]) if are_two else None


# Cells that name a probe: a polarisation, or the ℓ of a single mode

_LABEL = re.compile("|".join(map(re.escape, sorted(LABELS, key=len, reverse=True))))
_DECORATION = re.compile(r"°|º|(?<=\d)( ?deg|o\b|[.,]0+\b)|(?<=[a-z])-(?=[a-z])|(?<=anti) ")
_BETWEEN = re.compile(r"[|<>⟨⟩〈〉()\[\]'⊗,;/_ ]+")
_INDEX = re.compile(
    r"[|<⟨]?(?:(?:l|ell|m|oam) ?[12abis]? ?=|l)? ?"
    r"([-+]?\d+(?:[.,]\d+)?(?:e[-+]?\d+)?)[|>⟩]?"
)


@lru_cache(4096)
def spelt(cell: str) -> tuple[str, ...]:
    """Each photon's label as written: h, +45 for `|H⟩|+45°⟩`. Empty if the cell is no label."""
    parts = _BETWEEN.sub(" ", _DECORATION.sub("", tidy(cell[:100]))).split()
    if len(parts) == 1 and parts[0] in LONE_LABELS:
        return (parts[0],)
    if any(_LABEL.sub("", part) for part in parts):
        return ()
    return tuple(label for part in parts for label in _LABEL.findall(part))


def letters(cell: str) -> str:
    """HD, from `hd`, `HP`, `H, +` or `H⊗45`."""
    return "".join(LABELS.get(label) or LONE_LABELS[label] for label in spelt(cell))


def photons_in(cells: list[str]) -> int:
    """How many photons most of these cells label; 0 if they are something else.

    Numbers and signs, such as 45 and −, count only beside a letter or a word, or as 0, 1, + and −.
    """
    labelled = [cell for cell in cells if spelt(cell)]
    worded = (re.search("[a-hj-z]", "".join(spelt(cell))) for cell in labelled)  # i is a number
    of_a_qubit = {("0",), ("1",), ("+",), ("-",)} <= set(map(spelt, labelled))
    if 2 * len(labelled) < len(cells) or not (any(worded) or of_a_qubit):
        return 0
    sizes = [len(spelt(cell)) for cell in labelled]
    return max(set(sizes), key=sizes.count)


def ell(cell: str) -> int | None:
    """ℓ, from `-2`, `+1.0e+00` or `l=3`."""
    match = _INDEX.fullmatch(tidy(cell))
    value = float(match[1].replace(",", ".")) if match else math.nan
    return int(value) if value.is_integer() and abs(value) <= LARGEST_L else None
