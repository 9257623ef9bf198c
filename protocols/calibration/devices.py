"""The steps that measure the devices themselves: the delay, the settling and the grey levels."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy.special import ndtr

from algorithms.bench.drawing import Drawing
from algorithms.bench.learning import CannotLearn, exposure_s, find_beams
from algorithms.bench.posterior import Tally
from algorithms.scans.curves import NoFit
from algorithms.scans.response import Response, fit_response, fringe
from algorithms.states import Real
from algorithms.tags import Histogram
from instruments.errors import BadInput
from instruments.holograms.patterns import Bands, Pattern, Stripes
from protocols.calibration.model import first_guess, room_px
from protocols.calibration.optics import HALVES
from protocols.calibration.scanner import Finding, Scanner, Step, measured
from protocols.plots import plain
from protocols.storage.journal import Line
from protocols.storage.record import Measurement

_DELAY_MEND = "Check the beams and both detectors, and set counter.delay_ps to within 100 ns."
NO_DELAY = "a power meter has no delay"
_EXPOSURES = 3  # of time, taken as one
_WINDOW_WIDTHS = 4


def _measure_delay(scanner: Scanner) -> Finding:
    """The coincidence peak's position and width, from time tags behind plain gratings."""
    shot = replace(scanner.shot({}, _EXPOSURES * scanner.seconds), histogram=True)
    try:
        reading = scanner.measure([shot])
    except BadInput:
        raise NoFit("this counter gives no time tags") from None
    if reading.histogram is None:  # a plug-in has turned out to be a meter
        return Finding({}, {"delay": f"none, as {NO_DELAY}"})
    histogram = Histogram(**reading.histogram)
    labels = ("delay", "t_σ − t_ψ (ps)", "pairs per bin (1/s)")
    delays, counts, size = histogram.delays_ps.tolist(), histogram.counts, histogram.bin_ps
    points = [(x, n, reading.integration_s) for x, n in zip(delays, counts, strict=True)]
    peak = histogram.peak_ps
    if peak is None or not histogram.peak_is_clear:
        scanner.plot(labels, points)
        raise NoFit("there is no signal: no peak stands out")

    def shape(x: Real, centre: float, width: float) -> Real:
        """A Gaussian, integrated over each bin."""
        share = ndtr((x + size / 2 - centre) / width) - ndtr((x - size / 2 - centre) / width)
        return share / (2 * ndtr(size / 2 / width) - 1)

    upper_half = np.count_nonzero(np.array(counts) > (max(counts) + np.median(counts)) / 2)
    reach = size * max(4 * int(upper_half), 15)
    near = [point for point in points if abs(point[0] - peak) <= reach]
    bounds = [(peak - reach, peak + reach), (size / 5, reach)]
    curve = scanner.fit(labels, near, shape, [(peak, size * upper_half / 2.4)], bounds)
    delay, width = map(measured, curve.values, curve.errors)
    settings = {"counter.delay_ps": round(delay[0])}
    if _WINDOW_WIDTHS * width[0] > scanner.counter.window_ps:  # or pairs would be lost
        settings["counter.window_ps"] = math.ceil(_WINDOW_WIDTHS * width[0])
    return Finding(settings, {"delay_ps": delay, "rms_width_ps": width})


def _panels(scanner: Scanner) -> dict[str, str]:
    """For each panel, the half that measures it, and the dotted key of its settings."""
    if scanner.slm.sigma.panel:
        return {"psi": "slm", "sigma": "slm.sigma.panel"}
    return {"sigma": "slm"}


def _each_panel(measure: Callable[[Scanner, str], Finding], scanner: Scanner) -> Finding:
    """`measure` finds a panel's own keys through one half. The second panel's figures say so."""
    settings, figures, doubts = dict[str, Any](), dict[str, Any](), []
    for half, section in _panels(scanner).items():
        found, prefix = measure(scanner, half), "" if section == "slm" else "sigma_"
        settings |= {f"{section}.{key}": value for key, value in found.settings.items()}
        figures |= {prefix + name: value for name, value in found.measured.items()}
        doubts.append(found.doubt)
    return Finding(settings, figures, next(filter(None, doubts), None))


def _light(reading: Measurement, half: str) -> float:
    """The counts that follow this half's grating: its singles, or a laser's, which has none."""
    if not any(reading.singles):
        return reading.coincidences
    return reading.singles[list(HALVES).index(half)]


def _title(scanner: Scanner, half: str, title: str) -> str:
    return f"{title}, {HALVES[half]} panel" if scanner.slm.sigma.panel else title


def _showing(half: str, pattern: Pattern) -> dict[str, Any]:
    """The arguments of a shot with this pattern on one half, and a plain grating on the other."""
    return {half: pattern}


_SETTLE_MEND = "Check that each fibre's light rises when its half shows a grating."
_WAITS_S = (0, 0.01, 0.02, 0.035, 0.05, 0.07, 0.1, 0.14, 0.2, 0.28, 0.4, 0.6, 0.9, 1.3)
_ROUNDS = 2
_BLANK_S, _LOOK_S = 0.7, 0.03
_RESPONSE_TIMES = 7  # after which 0.1 % of the change is left
_LEAST_S = 0.02  # about one refresh of the panel


def _risen(wait: Real, dead: float, tau: float) -> Real:
    """The mean of 1 − exp(−(t − dead)/τ) over a look that starts at t = `wait`; all in seconds."""
    start, end = ((t - dead).clip(0) for t in (wait, wait + _LOOK_S))
    return (end - start + tau * (np.exp(-end / tau) - np.exp(-start / tau))).clip(0) / _LOOK_S


def _measure_settle(scanner: Scanner, half: str) -> Finding:
    """How long a panel takes: its singles at growing waits after a grating replaces a blank."""
    slow = scanner.slm.model_copy(update={"settle_s": _BLANK_S})
    blank = scanner.shot({"blank": True}, _LOOK_S, slm=slow, **_showing(half, None))
    dark = scanner.measure([blank])
    totals = np.zeros((len(_WAITS_S), 2))
    for _ in range(1 if scanner.has_laser else _ROUNDS):
        for total, wait in zip(totals, _WAITS_S, strict=True):
            slm = scanner.slm.model_copy(update={"settle_s": wait})
            reading = scanner.measure([blank, scanner.shot({"wait_s": wait}, _LOOK_S, slm=slm)])
            total += _light(reading, half), reading.integration_s
    points = [(-_LOOK_S, _light(dark, half), dark.integration_s)]
    points += [(wait, n, t) for wait, (n, t) in zip(_WAITS_S, totals.tolist(), strict=True)]
    labels = (
        _title(scanner, half, "settling"),
        "wait after the frame (s)",
        f"{HALVES[half]} singles (1/s)",
    )
    starts = [(dead, tau) for dead in (1e-3, 0.02, 0.05, 0.1) for tau in (0.003, 0.03, 0.1, 0.3)]
    curve = scanner.fit(labels, points, _risen, starts, [(0, 1), (1e-3, 5)])
    weights = np.array([1, _RESPONSE_TIMES])
    settle, error = weights @ curve.values, np.sqrt(weights @ curve.covariance @ weights)
    if settle > 2 * _WAITS_S[-1]:
        raise NoFit(f"the light was still changing after {_WAITS_S[-1]} s")
    if settle < 2 * _LOOK_S:  # faster than a look can resolve
        error = min(error, _LOOK_S)
    return Finding(
        {"settle_s": round(float(max(settle, _LEAST_S)), 3)},
        # The counter's own delay is part of what was timed, and differs between its modes.
        {"settle_s": measured(settle, error), "acquisition": scanner.counter.acquisition},
    )


_GREY_MEND = (
    "Check each fibre's light, the polarisation, and that the panel's gamma curve reaches 2π."
)
_GREYS = (*range(0, 256, 12), 255)
_SHARE = 0.1  # of a full-length exposure
_LOWEST, _HIGHEST = 40, 320
_STEPS = 15  # of the range of greys
_PAIRS = np.array([(low, low + gap) for gap in (3, 5) for low in range(_STEPS + 1 - gap)])
_SHIFTS = 4
_FRINGE_SHARE = 0.7  # of the exposure with which the model is learnt; chosen
_CROSSTALK = 0.15  # of the level, when only the singles have told it
_FAR_WAISTS = 0.3  # chosen: a beam that is further from its centre loses pairs
_SPARE_PX = 15  # chosen: of room round an aperture, so that it can follow its beam
_POINTS = 33  # of slm.phase_response
_NO_FRINGES = (
    "The fringes were too faint to measure the phase response. The 2π level is taken from a binary "
    "grating, where pixel crosstalk can bias it. Get more light, or with pairs calibrate the "
    "delay, and then take this step again."
)


def _measure_grey(scanner: Scanner) -> Finding:
    """The fringes need pairs, so the apertures are first put roughly on their beams.

    A π step on a blazed grating is one whatever the panel's response, so it can find them already.
    """
    measure = partial(scanner.measure_patterns, slm=scanner.slm, counter=scanner.counter)
    try:
        beams, rate_hz = find_beams(measure, first_guess(scanner.slm))
    except CannotLearn:  # the singles may still tell the level, and `model` will give the reason
        return _each_panel(partial(_response, seconds=scanner.seconds), scanner)
    settings: Line = {}
    halves, room = {}, math.floor(room_px(scanner.slm, beams.centres_px)) - _SPARE_PX
    for name, centre, waist in zip(HALVES, beams.centres_px, beams.waists_px, strict=True):
        half, changes = getattr(scanner.slm, name), Line()
        if half.radius_px > room > waist / 2:
            changes = {"centre_px": centre, "radius_px": room}
        elif half.radius_px <= room and math.dist(centre, half.centre_px) > _FAR_WAISTS * waist:
            changes = {"centre_px": centre}
        halves[name] = half.model_copy(update=changes)
        settings |= {f"slm.{name}.{key}": plain(value) for key, value in changes.items()}
    scanner.slm = scanner.slm.model_copy(update=halves)
    # The model takes up a small error here, so only a far dimmer source gets longer than there.
    seconds = _FRINGE_SHARE * exposure_s(3 * rate_hz) * scanner.seconds
    finding = _each_panel(partial(_response, seconds=seconds), scanner)
    return replace(finding, settings=finding.settings | settings)


def _response(scanner: Scanner, half: str, seconds: float) -> Finding:
    """The panel's phase response, and the grey level of 2π.

    The singles behind a binary grating of greys 0 and g follow sin²(φ(g)/2), which gives a first
    level. Crosstalk between pixels makes that some 15 % too high. So the response itself comes from
    the coincidence fringes between two gratings, which crosstalk does not move.
    """
    rough: float | NoFit
    try:
        rough = _from_singles(scanner, half)
    except NoFit as cause:
        rough = cause
    try:
        response = _from_fringes(
            scanner, half, 255 if isinstance(rough, NoFit) else min(1.25 * rough, 255), seconds
        )
    except NoFit:
        if isinstance(rough, NoFit):
            raise rough from None
        settings = {"grey_2pi": _checked(rough, 0), "phase_response": None}
        return Finding(settings, {"grey_2pi": measured(rough, _CROSSTALK * rough)}, _NO_FRINGES)
    level, error = response.level()
    shares = response.greys(np.linspace(0, 2 * np.pi, _POINTS)) / level
    bend = round(float(2 * np.pi * np.abs(shares - np.linspace(0, 1, _POINTS)).max()), 2)
    if not (response.bent or isinstance(rough, NoFit)) and abs(rough - level) < 3 * error:
        # Nothing shows any crosstalk, and without it the singles are the more precise.
        level, error = rough, float(np.hypot(error, rough - level))
    curve = shares.round(4).tolist() if response.bent else None
    return Finding(
        {"grey_2pi": _checked(level, error), "phase_response": curve},
        {"grey_2pi": measured(level, error), "bend_rad": bend},
    )


def _checked(level: float, error: float) -> float:
    if not _LOWEST <= level <= _HIGHEST or error > 0.05 * level:
        raise NoFit(f"the fit failed: 2π seems to lie at grey {level:.0f} ± {error:.0f}")
    return round(level, 1)


def _diffracted(grey: Real, grey_2pi: float, bend: float) -> Real:
    """sin²(φ/2), with φ = 2π·u·(1 + bend·(u − 1)) and u = grey/grey_2pi.

    This is the first order's share behind a binary grating. `bend` leaves the ends 0 and 2π fixed.
    """
    turns = grey / grey_2pi
    return np.sin(np.pi * turns * (1 + bend * (turns - 1))) ** 2


def _from_singles(scanner: Scanner, half: str) -> float:
    points = []
    for grey in _GREYS:
        shot = scanner.shot(
            {"grey": grey}, _SHARE * scanner.seconds, **_showing(half, Stripes(grey))
        )
        reading = scanner.measure([shot])
        points.append((grey, _light(reading, half), reading.integration_s))
    labels = (
        _title(scanner, half, "binary grating"),
        "grey level",
        f"{HALVES[half]} singles (1/s)",
    )
    starts = [(level, 0) for level in np.geomspace(_LOWEST, 600, 200)]
    curve = scanner.fit(labels, points, _diffracted, starts, [(_LOWEST, 1000), (-0.5, 0.5)])
    return float(curve.values[0])


def _from_fringes(scanner: Scanner, half: str, top: float, seconds: float) -> Response:
    pairs = np.rint(_PAIRS * top / _STEPS).astype(int)
    fixed = tuple(np.rint(np.array([5, 10]) * top / _STEPS).astype(int).tolist())
    # By whole pixels, or the stripes would move by another amount than the one asked for.
    pixel = max(map(abs, getattr(scanner.slm, half).carrier))
    shifts = np.rint(np.arange(_SHIFTS) / _SHIFTS / pixel) * pixel
    fringes = []
    for low, high in pairs.tolist():
        readings = []
        for shift in shifts.tolist():
            scan = {"greys": [low, high], "shift_turns": shift}
            shot = scanner.shot(scan, seconds, **_showing(half, Bands(fixed, (low, high), shift)))
            readings.append(scanner.measure([shot]))
        counts, times = np.array([(r.coincidences, r.integration_s) for r in readings]).T
        fringes.append(fringe(shifts, counts, times))
    response = fit_response(pairs, *np.transpose(fringes))
    greys = np.linspace(0, top, 100)
    middles, phases, errors = response.points.T
    scanner.plots.append(
        {
            "labels": (_title(scanner, half, "phase response"), "grey level", "phase (rad)"),
            "values": np.round([middles, phases, errors], 4).tolist(),
            "fit": np.round([greys, response.phase(greys)], 4).tolist(),
        }
    )
    return response


DELAY = Step(_measure_delay, _DELAY_MEND, 1, _EXPOSURES)
SETTLE = Step(
    partial(_each_panel, _measure_settle), _SETTLE_MEND, 0, 30, laser_s=25, each_panel=True
)
GREY = Step(_measure_grey, _GREY_MEND, 160, 45, laser_s=70, each_panel=True)


_FINE_PLACES = 21  # of the step, in each scan of `centre`
_FINE_LENGTH = 5  # times as long as the exposures that find the beams roughly


def _measure_centres(scanner: Scanner) -> Finding:
    """For work with no model: each beam's centre and waist, from a π step that moves across it."""
    measure = partial(scanner.measure_patterns, slm=scanner.slm, counter=scanner.counter)

    def longer(drawing: Drawing, pairs: Sequence[tuple[Any, Any]], seconds: float) -> Tally:
        return measure(drawing, pairs, _FINE_LENGTH * seconds)

    try:
        roughly = find_beams(measure, first_guess(scanner.slm))[0]
        beams = find_beams(longer, roughly, _FINE_PLACES)[0]
    except CannotLearn as cause:
        return Finding({}, {}, failure=str(cause))
    room, settings, found = math.floor(room_px(scanner.slm, beams.centres_px)), Line(), Line()
    for name, centre, waist in zip(HALVES, beams.centres_px, beams.waists_px, strict=True):
        settings |= {f"slm.{name}.centre_px": list(centre), f"slm.{name}.waist_px": [waist, waist]}
        settings[f"slm.{name}.radius_px"] = min(round(1.5 * waist), room - _SPARE_PX)
        found |= {f"{name}_centre_x_px": centre[0], f"{name}_centre_y_px": centre[1]}
        found[f"{name}_waist_px"] = waist
    return Finding(settings, found)


CENTRE = Step(_measure_centres, "", 145, 110, laser_s=55)
