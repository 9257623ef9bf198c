"""What an unknown photon's light outside the modes says of the arm that it came by.

An element between the halves, such as a rotator, turns one arm's flaws against the other's, and
moves the photon if it is off the beam's axis. No count on the empty bench shows that, and within
the modes it looks like another state. But a shifted or aberrated photon has light outside them too.
So the σ half shows screens, and one fit frees both the state and the ψ arm. The state is then
dropped, and what is left is a posterior of the bench as this photon found it.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy

from algorithms.bench.drawing import Drawing, Shown
from algorithms.bench.learning import Measure
from algorithms.bench.measurement import OFF_AXIS, BenchModel, lopsidedness
from algorithms.bench.optics import PSI, SIGMA, Field
from algorithms.bench.patterns import Tilt, screens
from algorithms.bench.posterior import Batch, Evidence, Posterior, Tally, most_telling, solve
from algorithms.draws import generator
from algorithms.states import Complex, Real

# All are chosen; benchmarks/bench_model.py would show a bad one.
EXPOSURES, SECONDS, _CANDIDATES = 140, 0.8, 400
_STATE_WIDTH, _STEP = 0.15, 0.003  # of a coefficient: its prior, and in a central difference
_ODDS = -6  # the arm counts as disturbed unless the counts make that 20 times less likely
_SLIGHT = 0.2  # of what any element may do: one that the screens cannot tell from none
_WORST_MISFIT = 0.015


class Surveyed(NamedTuple):
    """What the screens found. It holds for this photon only, and is never remembered.

    Attributes:
        posterior: which allows for any element that these counts do not rule out.
        disturbed: whether the photon's arm is not as it was calibrated.
        explained: False for a mixed photon, or one with much light outside the modes. The
            posterior has then learnt nothing, and is as wide as any element makes it.
    """

    posterior: Posterior
    disturbed: bool
    explained: bool


def survey(
    measure: Measure,
    model: BenchModel,
    drawing: Drawing,
    state: Complex,
    seed: int,
    exposures: int = EXPOSURES,
    seconds: float = SECONDS,
) -> Surveyed:
    """Count screens behind the unknown photon of `model`, which a run found to be near `state`."""
    known, rng = model.posterior, generator(seed, "survey")
    loose = behind_any_element(known)
    drawn = screens(rng, _CANDIDATES, known.layout.waists_px[PSI], (0.25, 1.2), 3.0, 0.7)
    pairs = [(Tilt(), sigma) for _, sigma in drawn]
    candidates, ones = Shown.of(drawing, pairs), np.ones(_CANDIDATES)

    planned = _Photon(loose, Batch(candidates, Tally(ones, seconds * ones, ones)), model, state)
    z = np.zeros(planned.size)
    mean, slopes = planned.linearise(z)
    rows = slopes / loose.scatter(mean, planned.brightness(z))[:, None]
    of_state = np.diag((np.arange(planned.size) >= planned.size - planned.own) * 1.0)
    chosen = rng.permutation(most_telling(rows, np.eye(planned.size), of_state, exposures))

    batch = Batch(candidates[chosen], measure(drawing, [pairs[k] for k in chosen], seconds))
    evidence = _Photon(loose, batch, model, state)
    moved = solve(evidence, replace(loose, misfit=0.01), find_noise=True)
    if moved.misfit > _WORST_MISFIT:
        return Surveyed(loose, True, False)
    noise = replace(known, misfit=max(moved.misfit, known.misfit))
    moved = solve(evidence, replace(noise, optics=moved.optics))
    slight = behind_any_element(known, _SLIGHT)
    still = solve(_Photon(slight, batch, model, state), noise)
    disturbed = moved.cost + _ODDS < still.cost
    found = moved if disturbed else still
    return Surveyed(replace(noise, optics=found.optics, factor=found.factor), disturbed, True)


def behind_any_element(posterior: Posterior, share: float = 1) -> Posterior:
    """With the ψ arm loosened by what an element that turns or mirrors its image may do.

    That turns the wavefront that is left unflattened, and the beam's lopsidedness, which no drawing
    mends. So each shape of ln u may change by √2 times the rms of its kind, or by a `share` of
    that.
    """
    layout, lopsided = posterior.layout, lopsidedness(posterior.optics)
    place = layout.places["psi_mode"]
    squares = (posterior.factor[place] ** 2).sum(axis=1) + np.pad(lopsided**2, (0, len(lopsided)))
    sizes = [block.size for block in layout.parts["psi_mode"]]
    of_kinds = [kind.mean() for kind in np.split(squares, np.cumsum(sizes)[:-1])]
    variances = np.zeros(layout.size)
    variances[place] = np.repeat(of_kinds, sizes)
    variances[place][:2] += OFF_AXIS**2  # the beam moves with the photon
    variances[layout.places["shift"]][:2] = (OFF_AXIS * layout.waists_px[PSI]) ** 2
    return posterior.loosened(share * np.diag(np.sqrt(2 * variances)))


class _Photon(Evidence):
    """The ψ half shows a plain grating to a photon whose state is free too, in the last of z."""

    def __init__(self, prior: Posterior, batch: Batch, model: BenchModel, state: Complex) -> None:
        across = scipy.linalg.null_space(state.conj()[None]).T
        self._directions = np.vstack([across, 1j * across])
        super().__init__(prior, [batch], len(self._directions))
        self._shown, self._model, self._state = batch.shown, model, state

    def amplitudes(self, z: Real) -> Field:
        optics = self.optics(z)
        heralded = optics.heralded(self._model.photon_spectra(self._at(z)[None]))
        return np.asarray(heralded[:, 0] @ optics.collected(self._shown.spectra(optics)[SIGMA]))

    def slopes(self, z: Real) -> tuple[Field, Field]:
        optics, state, spectra = self.optics(z), self._at(z), self._model.photon_spectra
        photon = spectra(state[None])
        amplitudes, by_values, by_photon = self._shown.slopes_behind(optics, photon)
        ahead, behind = (spectra(state + s * self._directions) for s in (_STEP, -_STEP))
        by_state = by_photon.T @ (ahead - behind) * (_STATE_WIDTH / (2 * _STEP))
        return amplitudes, np.hstack([by_values, by_state])

    def _at(self, z: Real) -> Complex:
        return np.asarray(self._state + _STATE_WIDTH * z[-self.own :] @ self._directions)
