"""How labs head their columns and label their probes. A new spelling is a word in `HEADINGS`.

The patterns are matched against a heading's `words`: lower case, with spaces for punctuation.
"""

import math
import re
from dataclasses import dataclass
from enum import Enum, auto
from functools import lru_cache

from instruments.files.numbers import READINGS, parse_unit, tidy


class Role(Enum):
    """What a heading says that its column holds."""

    COUNTS = auto()
    READINGS = auto()  # such as powers, which are not counts
    TIME = auto()
    ACCIDENTALS = auto()
    ERROR = auto()  # of a mean of counts
    SPREAD = auto()  # the standard deviation of the exposures in that mean
    SAMPLES = auto()  # how many they are
    MODE = auto()  # a coefficient of a state
    INPUT = auto()  # the label of the state that was sent in
    ELL = auto()  # the ℓ of a single mode
    HWP = auto()
    QWP = auto()
    POLARISER = auto()
    OUTCOME = auto()  # the number of a probe that is not known
    ANGLE = auto()  # any other angle or phase; this and the rest are never read
    LIKE_TIME = auto()
    LIKE_SCALE = auto()  # a background, or a factor of the rate
    OTHER = auto()  # it may still hold labels


def _made_of(core: str, others: str) -> str:
    """A pattern for one of the words `core` among any of both, with or without spaces."""
    needed, allowed = (
        f"(?>{'|'.join(sorted(text.split(), key=len, reverse=True))}) ?"
        for text in (core, f"{core} {others}")
    )
    return f"(?:{allowed})*?{needed}(?:{allowed})*"


_PAIRS = (
    "coincidence coincidences coincident coincs coinc coin cc twofold twofolds doubles heralded "
    "koinzidenz koinzidenzen coincidencias coïncidences"
)
_COUNTS = "count counts cnt cnts cts rate"
_CHANCE = "accidental accidentals accid accs acc random randoms chance"
_NET = "net corrected corr subtracted minus true"
_AVERAGE = "average averaged avg mean"
_FILLERS = f"{_AVERAGE} total raw measured number num no n of in per photon pair pairs ab joint"
_OF_COUNTS = f"{_PAIRS} {_COUNTS} {_FILLERS} {_NET} {_CHANCE}"
_TIMED = (  # these name a time only with its unit, or beside a word such as `time`
    "int integ exp expo meas measurement measuring counting collection sampling live gate bin "
    "period interval length real accumulation"
)
_LENGTH = f"{_TIMED} acq acquisition duration dt δt integration dwell messzeit"
_OF_A_ROW = "run count total in of per setting point projector"
_OF_TIME = f"t time exposure {_OF_A_ROW}"
_AND = "(?:ch|det|apd|d)? ?(?:{}) ?(?:[-+x]|and)? ?(?:ch|det|apd|d)? ?(?:{})"
_BOTH = _AND.format("[1-8a]|alice|signal", "[1-8b]|bob|idler")
_AB = (  # the pairs in short: AB, N12, Nc
    rf"(counts|rate|[ncr])? ?{_AND.format('a', 'b')}|(counts|rate|[nr]|ch|det) ?{_AND.format(1, 2)}"
    r"|n ?c|[nc] ?si"
)
_PORT = rf"(?:(?:{_made_of(f'{_PAIRS} {_COUNTS} n c', _FILLERS)})|(?=[-+tr]{{2}}$))([-+tr]{{1,2}})"
_OF_A_MEAN = rf"({_made_of(_OF_COUNTS, '')})?"

PLACES = {  # of a photon by its name. A number is its own place
    **dict.fromkeys(("a", "alice", "signal", "sig", "s", "first", "left", "psi", "ψ"), -1),
    **dict.fromkeys(("b", "bob", "idler", "idl", "i", "second", "right", "sigma", "σ"), 2),
    **{"alpha": -1, "α": -1, "beta": 2, "β": 2, "ii": 3, "c": 3, "charlie": 3},
}
_NAME = rf"(?:{'|'.join(PLACES)}|\d)"
_ARM = "a|b|alice|bob|signal|idler"
SENT = "in|input|prep|prepared|preparation|sent"
_STEM = r"(?P<stem>c|l|mode|coef[a-z]*|sigma|σ)?"
_MODES = (  # c0, l=-2, a0, aH, in0; then c0_A, c0_1; then H, H1
    rf"(?P<photon>{_ARM}|{SENT}|out) ?{_STEM} ?(?P<mode>[-+m]?\d+|[hv])",
    rf"{_STEM} ?(?P<mode>[-+m]?\d+)(?:(?:[- ]|(?=[a-z]))(?P<photon>{_ARM}|[si\d]))?",
    rf"(?P<stem>)(?P<mode>[hv]) ?(?P<photon>{_ARM}|[si123])?",
)


def _of_a_photon(thing: str) -> str:
    return rf"((photon|arm) ?)?({_NAME} ?(s )?)?({thing})( ?(photon|arm))?( ?{_NAME})?( angle)?"


# The first row that matches counts. Of two columns with one role, that of the higher rank is read.
PLAIN, LOOSE, STRANGE = 2, 1, 0  # the last has something other than its unit in brackets
HEADINGS = (
    (Role.OTHER, PLAIN, r".*(gate|bin|window).* [np]s|.*(elapsed|stamp|date|clock|start|single).*"),
    (Role.COUNTS, PLAIN, rf"{_PORT}|transmitted|reflected"),
    (Role.ACCIDENTALS, PLAIN, _made_of(_CHANCE, f"{_PAIRS} {_COUNTS} {_FILLERS}")),
    (Role.COUNTS, PLAIN, rf"{_made_of(_PAIRS, _OF_COUNTS)}({_BOTH})?|(two|2)[- ]?fold"),
    (Role.COUNTS, PLAIN, rf"{_made_of(f'{_COUNTS} {_AVERAGE}', _OF_COUNTS)}|"),
    (Role.COUNTS, LOOSE, _made_of("pairs events clicks detections ab", f"{_FILLERS} {_NET}")),
    (Role.COUNTS, LOOSE, rf"{_AB}|n|net|corrected"),
    (Role.READINGS, PLAIN, _made_of(
        "intensity intensities power transmission transmittance voltage photocurrent probability",
        "measured transmitted detected optical output mean avg normalised normalized relative",
    )),
    (Role.OTHER, PLAIN, _made_of(_TIMED, _OF_A_ROW)),
    (Role.LIKE_TIME, PLAIN, _made_of("acq acquisition", f"{_TIMED} {_OF_A_ROW}")),
    (Role.TIME, PLAIN, _made_of(_LENGTH, _OF_TIME) + r"|exposure ?time"),
    (Role.TIME, LOOSE, _made_of("t time exposure", _OF_TIME) + "|"),
    (Role.ERROR, PLAIN, rf"{_OF_A_MEAN}(err(or)?|unc(ertainty)?|sem|(standard|std) ?err(or)?)"),
    (Role.SPREAD, PLAIN, rf"{_OF_A_MEAN}(sd|std( ?dev)?|stdev|standard deviation)"),
    (Role.SAMPLES, PLAIN, r"((n|no|num|number)( of)? ?)?(samples|repeats|repetitions|exposures)"),
    (Role.INPUT, PLAIN, rf"((state|pol) )?({SENT})( (state|pol|polari[sz]ation|label))?( ?[ab])?"),
    (Role.ELL, PLAIN, rf"(?=.*(\b{_NAME}\b|[abis\d]$))" + _of_a_photon("l|ell|m|oam|charge")),
    (Role.HWP, PLAIN, _of_a_photon("hwp|half( ?wave)?( ?plate)?")),
    (Role.QWP, PLAIN, _of_a_photon("qwp|quarter( ?wave)?( ?plate)?")),
    (Role.POLARISER, PLAIN, _of_a_photon("pol(ari[sz](er|ation))?|analy[sz]er|theta|θ|angle")),
    (Role.POLARISER, PLAIN, "alpha|beta|α|β"),
    (Role.OUTCOME, PLAIN, r"(outcome|probe|projector|detector|port)( (no|nr|number|index|id))?"),
    (Role.ANGLE, PLAIN, r".*([hq]wp|angle|theta|θ|phase|phi(?![a-z])|φ|\barg|\bdeg|\brad\b).*"),
    (Role.OTHER, PLAIN, r"(.* )?(id|index|no|name|note|comment|err\w*|std\w*|unc\w*)( .*)?"),
    (Role.LIKE_TIME, PLAIN, r".*(time|zeit|dauer|temps|tempo|tiempo|dur|integ|acq|expos|时间).*"),
    (Role.LIKE_TIME, PLAIN, r".* (ms|sec\w*)"),
    (Role.LIKE_SCALE, PLAIN, r".*(backg|dark|noise|accid|efficien|weight|norm|power|intensity).*"),
    (Role.LIKE_SCALE, PLAIN, r"(.* )?(bg|bkg|eta|reps|trials|shots)"),
)  # fmt: skip
_COUNTED = ("count", "rate")
ANGLES = (Role.HWP, Role.QWP, Role.POLARISER)
KINDS: dict[Role, tuple[str, ...]] = {  # of the units that a role may have
    **dict.fromkeys((Role.COUNTS, Role.ACCIDENTALS, Role.ERROR, Role.SPREAD), _COUNTED),
    **dict.fromkeys(ANGLES, ("angle",)),
    Role.READINGS: (*READINGS, *_COUNTED),
    Role.TIME: ("time",),
}
SUMMARY = re.compile(r"(grand )?(totals?|sum|summe|gesamt|mean|average|σ)( counts)?")  # of rows

_PART = re.compile(r"(?<![a-z])(re(al)?|im(ag(inary)?)?)(?![a-z])|^(real|imag|re|im)(?=[abc] ?\d)")
_JOINED = re.compile(r"(^l|oam|pol|basis|state|proj|[sz]er|filter|wp|theta|θ|angle)([abis])\b")
_BEFORE_A_UNIT = re.compile(r"^|(?<=time)|(?<=rate)|[ _,(\[/]+", re.I)
_UNIT_ALONE = re.compile(r"[km]?(cps|hz)|(sec|ms|milli)\w*", re.I)  # but not h, s or min


@dataclass(frozen=True)
class Meaning:
    role: Role
    rank: int = PLAIN
    name: str = ""  # the heading's `words`, without its unit
    unit: str = ""  # as the heading has it

    def _has(self, some: str) -> bool:
        return any(word in self.name for word in some.split())

    @property
    def is_rate(self) -> bool:
        unit = parse_unit(self.unit)
        return unit.kind == "rate" and not unit.seconds if unit else self._has("rate")

    @property
    def is_mean(self) -> bool:
        return self._has(_AVERAGE)

    @property
    def is_net(self) -> bool:
        """Whether the accidentals have been taken off."""
        return self._has(_NET)

    @property
    def of_pairs(self) -> bool:
        """As `coincidences` are, where `counts` may be anything."""
        is_short = re.fullmatch(_AB, self.name)
        return self._has(f"{_PAIRS} fold pair joint") or bool(is_short) or len(self.ports) == 2

    @property
    def ports(self) -> str:
        """For each photon, t if it was transmitted or r if reflected; empty for other counts."""
        if self.name in ("transmitted", "reflected"):
            return self.name[0]
        named = None if self.name == "corr" else re.fullmatch(_PORT, self.name)
        return named[1].replace("+", "t").replace("-", "r") if named else ""


@lru_cache(4096)
def words(heading: str) -> str:
    """A heading in lower case, with spaces for its punctuation."""
    text = tidy(heading[:100]).replace("°", " deg").replace("%", " percent")
    return " ".join(re.sub(r"[^\w+-]|_|(?<=[a-z])-(?=[a-z])", " ", text).split())


@lru_cache(4096)
def meaning(heading: str) -> Meaning:
    heading = re.sub(r"(?i)(?<=\w) ?- ?(?=acc)", " minus ", heading[:100])
    if mode_of(heading) and not re.fullmatch(r"l ?[12]", tidy(heading).replace("_", "")):
        return Meaning(Role.MODE)
    cuts = _names_and_units(heading)
    bracket = re.fullmatch(r"(.+?) ?[(\[](.+)[)\]]", heading)
    for role, rank, pattern in HEADINGS:
        for name, written in cuts:
            unit = _fitting(written, KINDS.get(role, ()))
            is_named = name or _UNIT_ALONE.fullmatch(written)
            if unit is not None and is_named and re.fullmatch(pattern, name):
                return Meaning(role, rank, name, unit)
        if role is Role.ANGLE and bracket and (bare := meaning(bracket[1])).role in KINDS:
            return Meaning(bare.role, STRANGE, bare.name, bracket[2])  # refused, if it is read
    return Meaning(Role.OTHER)


def as_chosen(heading: str) -> Meaning:
    """Of the column that the user chose as the counts, whatever it is called."""
    own = meaning(heading)
    if own.role is Role.READINGS or (own.role is Role.COUNTS and own.rank > STRANGE):
        return own
    for name, unit in _names_and_units(heading):
        is_word = len(unit) > 1 or heading.endswith((")", "]", "%"))  # det_A has no amperes
        if name and is_word and (parse_unit(unit) or "/" in unit[1:]):
            return Meaning(Role.COUNTS, unit=unit)
    return Meaning(Role.COUNTS)


def _names_and_units(heading: str) -> list[tuple[str, str]]:
    """Each way to cut a unit off the heading's end, beginning with none."""
    cuts = [len(heading), *reversed([cut.start() for cut in _BEFORE_A_UNIT.finditer(heading)])]
    return [(words(heading[:cut]), heading[cut:].strip(" _,()[]")) for cut in cuts]


def _fitting(written: str, kinds: tuple[str, ...]) -> str | None:
    """The unit as `parse_unit` takes it, or None if it is none of these kinds."""
    if "rate" in kinds and re.match(r"[\d.]+ ?[^\W\d]", written):  # counts (10 s)
        written = "" if written.lower().endswith(("ns", "ps")) else f"/{written}"  # a window
    if not written:
        return ""
    for text in (written, written.removeprefix("/")):  # counts/s is in hertz, but t/s in seconds
        unit = None if text in ("1", "-") else parse_unit(text)  # the 1 of N_1 is none
        if unit and (unit.kind in kinds or (unit.kind == "arbitrary" and "rate" in kinds)):
            return text
    return None


# Modes and photons


def mode_name(heading: str) -> str:
    """c0, from `Re(c0)` or `c0_imag`."""
    return " ".join(_PART.sub("", words(heading)).split())


def is_imaginary_part(heading: str) -> bool:
    return bool((part := _PART.search(words(heading))) and part[0][0] == "i")


def mode_of(heading: str) -> dict[str, str]:
    """The `photon`, `stem` and `mode` of a coefficient: a, c and 0 for `c0_A`. Empty for others."""
    matches = (re.fullmatch(pattern, mode_name(heading)) for pattern in _MODES)
    return next((match.groupdict("") for match in matches if match), {})


def photon_places(heading: str) -> list[int]:
    """Of each photon that a heading names, as `polB` and `Bob-Alice` do. The lower is the first."""
    text = _JOINED.sub(r"\1 \2", words(re.sub(r"(?i)['’]s\b", "", heading)))
    tokens = re.findall(r"\d+|[^\W\d]+", re.sub(r"^(ab|ba)$", lambda m: " ".join(m[0]), text))
    return [
        PLACES.get(token) or int(token) for token in tokens if token in PLACES or token.isdecimal()
    ]


# Cells that name a probe: a polarisation, or the ℓ of a single mode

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
