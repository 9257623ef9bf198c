"""The learnt bench as one basis and encoding see it: a small matrix, and its directions of error.

The holograms of a basis's states lie close to a space of some tens of `Elements`, in which a
hologram is a short vector τ. The amplitude is then A = τ_ψ·T·τ_σ*, and the optics are evaluated
only once, for T. Every uncertainty of the bench is a direction in which the amplitudes may be off,
with a standard normal coefficient z. A fit that frees z has the total covariance, and is the same
as one that whitens its residuals by I + J·C·Jᵀ.
"""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Final, Literal

import numpy as np
from scipy.special import factorial

from algorithms.bench.drawing import Aperture, Drawing, Wanted, distortions, reference
from algorithms.bench.optics import PSI, SIGMA, Field, Optics
from algorithms.bench.posterior import Posterior
from algorithms.draws import generator
from algorithms.exposures import Exposures
from algorithms.fit import pure
from algorithms.fit.mixed_model import Flaws
from algorithms.fit.pure_model import Likelihood, Point
from algorithms.overlap import MeasurementModel, Overlap, vector_fidelity
from algorithms.states import Complex, Indices, Real, normalise, random_states

# All are chosen; tests/algorithms/bench compares the small matrix with the whole model.
_SPARE_ELEMENTS = 70  # beyond two for each mode
_EXAMPLES = 4  # random states for each element
_FAINTEST = 1e-4  # of the strongest element's amplitude
_USUAL_DISTORTION = 0.03
_WAIST_DOUBT = 0.04  # by which the fibre's waist may exceed the pairs', which the pump narrows
_UNSURE = 0.08  # of a coefficient; a few times what stray light adds to one
OFF_AXIS = 0.04  # of a waist, in x and in y: how far an element's axis may miss the beam's
# The model's own error repeats from one exposure to the next, so exposures average it away less
# than the posterior assumes. Its widths are multiplied by this, which the benchmark's coverage set.
_UNSEEN = 1.1
_STEP = 0.003  # of a coefficient, in a central difference
_STIFFNESS = 300  # the information below which a step leaves a direction of the state alone
_BACKGROUND_WIDTH = 0.01  # of the rate
_SLIGHT = 0.02  # a weight in ρ whose own errors are left out
_BLOCK = 256  # probes at a time; it only limits the memory


def imprinted(overlap: Overlap, states: Complex, fields: Field) -> Field:
    """t, from the `fields`, (..., points), of `states`, (..., d), as the encoding draws them."""
    if not overlap.optics.linear:
        return fields * (1 / (np.abs(fields) + 1e-30))
    peaks = (overlap.efficiency(states)[..., None] ** -0.5).astype(fields.real.dtype)
    return np.asarray(fields * (1 / np.maximum(np.abs(fields), peaks)))


def wanted(overlap: Overlap, states: Complex) -> list[Wanted]:
    """The states, (n, d), as fields for one half of a `Shown`."""
    modes: list[Field] = []  # taken once, since one half asks for the same points every time

    def field(state: Complex, x: Real, y: Real) -> Field:
        modes[:] = modes or [overlap.basis.fields(x, y).astype(np.complex64)]
        return imprinted(overlap, state, state.astype(np.complex64) @ modes[0])

    return [partial(field, state) for state in states]


def has_edges(overlap: Overlap) -> bool:
    """Whether the modes are cells, whose gaps are too narrow for any pixel to be skipped."""
    return overlap.samples.size == overlap.dimension


def panel_infidelity(overlap: Overlap, posterior: Posterior) -> float:
    """The mean by which the panel's distortion and stray light spoil a random state's hologram."""
    samples, states = overlap.samples, random_states(generator(0, "panel"), 20, overlap.dimension)
    ideal = imprinted(overlap, states, samples.field(states))
    terms = np.array([np.ones_like(ideal), *distortions(ideal)])
    shown = ideal + np.tensordot([posterior.optics.panel(half) for half in (PSI, SIGMA)], terms, 1)
    fields = (normalise(each * samples.root_weights) for each in (ideal, shown))
    return float(1 - vector_fidelity(*fields).mean())


def lopsidedness(optics: Optics) -> Real:
    """The shapes of ln |u_ψ|, less the centring and the waist, which a turn leaves alone."""
    psi, sigma = (optics.complex_part(name).real for name in ("psi_mode", "sigma_mode"))
    lopsided = np.concatenate([(psi - sigma)[:2] / 2, psi[2:]]).astype(float)
    lopsided[[2, 4]] -= lopsided[[2, 4]].mean()  # x² + y²
    return lopsided


class Elements:
    """The principal components of a basis's holograms, and of a panel's distortions of them.

    They are found on the basis's own samples, as sums of the holograms of random states. The same
    sums then give them on any half's pixels.
    """

    def __init__(self, overlap: Overlap) -> None:
        self._overlap, samples = overlap, overlap.samples
        most = min(2 * overlap.dimension + _SPARE_ELEMENTS, samples.size)
        self._states = random_states(generator(0, "elements"), _EXAMPLES * most, overlap.dimension)
        examples = self._examples(samples.fields) * samples.root_weights
        powers, sums = np.linalg.eigh(examples @ examples.conj().T)
        kept = np.flatnonzero(powers > _FAINTEST**2 * powers[-1])[-most:]
        self._sums = (sums[:, kept] / np.sqrt(powers[kept])).conj().T
        self._duals = ((self._sums @ examples).conj() * samples.root_weights).T
        self._single = self._duals.astype(np.complex64)
        self.of_modes: Final = self.resolve(samples.fields)  # (d, elements)

    def resolve(self, holograms: Field) -> Complex:
        """τ: (..., samples) to (..., elements)."""
        return np.asarray(
            holograms @ (self._single if holograms.dtype == np.complex64 else self._duals), complex
        )

    def spectra(self, drawing: Drawing, half: int) -> Field:
        """As the half imprints each element, and then of stray light: (k, elements + 1)."""
        aperture = Aperture(drawing, half, has_edges(self._overlap))
        modes = self._overlap.basis.fields(aperture.x, aperture.y).astype(np.complex64)
        fields = self._sums.astype(np.complex64) @ self._examples(modes)
        spectra = aperture.spectra(fields.conj() if half == SIGMA else fields)
        return np.column_stack([spectra, aperture.uniform])

    def _examples(self, modes: Field) -> Field:
        """The random states' holograms, each with one of the distortions: (states, points)."""
        overlap, states = self._overlap, self._states
        holograms = imprinted(overlap, states, states.astype(modes.dtype) @ modes)
        if overlap.optics.linear:
            for row, hologram in enumerate(holograms):
                terms = distortions(hologram)
                hologram += _USUAL_DISTORTION * terms[row % len(terms)]
        return holograms


class BenchModel(MeasurementModel):
    """Amplitudes are in units of the states' own fields u, so that rate = R·η(σ)·|⟨bra|ket⟩|².

    Args:
        overlap: the modes and the encoding, in the beam that the holograms were drawn for.
        drawing: what the holograms are drawn through.
        photon: None if the ψ half shows the state. Otherwise the photon brings the state along, and
            the ψ half shows a plain grating. It is then `plate` for the field that the encoding
            would imprint, or `laguerre` for `oam` modes with the Laguerre–Gauss profile.
    """

    verified = True

    def __init__(
        self,
        overlap: Overlap,
        posterior: Posterior,
        drawing: Drawing,
        photon: Literal["plate", "laguerre"] | None = None,
    ) -> None:
        super().__init__(overlap, 1.0, posterior.rate_noise, posterior.misfit)
        self.posterior: Final = posterior
        self._factor = _UNSEEN * posterior.factor
        self._photon, self._elements = photon, Elements(overlap)
        self._modes = overlap.samples.fields.astype(np.complex64)
        self._sigma = self._elements.spectra(drawing, SIGMA)
        if photon == "laguerre":
            self._psi = _laguerre_spectra(overlap, drawing)
        else:
            self._psi = self._elements.spectra(drawing, PSI)
        optics = posterior.optics
        matrix = optics.heralded(self._psi).T @ optics.collected(self._sigma)
        self._matrix: Complex = matrix.astype(complex)

    @property
    def vector_size(self) -> int:
        return self.overlap.samples.size

    def bra(self, probes: Complex) -> Complex:
        return self._shown(probes, self.posterior.optics.panel(SIGMA).conj())

    def ket(self, states: Complex) -> Complex:
        return self._sent(states) @ self._matrix

    def photon_spectra(self, states: Complex) -> Field:
        """Of what a photon in each of the `states`, (n, d), brings to the ψ arm: (k, n)."""
        return np.asarray(self._psi @ self._sent(states).T, np.complex64)

    def ket_slopes(self, state: Complex, directions: Complex) -> Complex:
        ahead, behind = self.ket(state + _STEP * np.array([directions, -directions]))
        return (ahead - behind) / (2 * _STEP)

    def projectors(self, probes: Complex, near: Complex | None = None) -> Complex:
        """v = √η(σ)·bra·K†, where ket(ψ) ≈ ψK. That is exact for a photon, and at ψ = `near`."""
        linear = self._linear(near) @ self._matrix
        rows = [self.bra(b) * np.sqrt(self.overlap.efficiency(b))[:, None] for b in _blocks(probes)]
        return np.concatenate(rows) @ linear.conj().T

    def ket_errors(self, state: Complex) -> "Errors":
        """How ⟨bra(σ)|ket(state)⟩ may be off, for any probes σ."""
        ket, changes = self._errors(self._sent(state), state)
        if self._photon == "laguerre":  # a mode's amplitude goes as the waist to the power −|ℓ|
            by_waist = _WAIST_DOUBT * np.abs(self.overlap.modes) * state @ self._matrix
            changes = np.column_stack([changes, by_waist])
        places, size = self.posterior.layout.places["sigma_panel"], self.posterior.layout.size
        real, imaginary = np.split(self._factor[places], 2)
        by_panel = np.pad(real + 1j * imaginary, ((0, 0), (0, changes.shape[1] - size)))
        return Errors(self, ket, np.vstack([changes, by_panel]))

    def rate_slopes(self, probes: Complex, matrix: Complex) -> Real:
        """∂⟨v|S|v⟩/∂z, (n, m), for the `projectors` v of these probes, and S = R·ρ, (d, d).

        It is the sum of 2·Re(A*·∂A) over the eigenvectors of S, each times its eigenvalue.
        """
        weights, states = np.linalg.eigh(matrix)
        kept = weights > _SLIGHT * weights[-1]
        each = (self.ket_errors(state).of(probes) for state in states.T[kept])
        slopes = sum(
            2 * weight * (amplitudes.conj()[:, None] * changes).real
            for weight, (amplitudes, changes) in zip(weights[kept], each, strict=True)
        )
        return np.asarray(slopes * self.overlap.efficiency(probes)[:, None])

    def of_pairs(self, data: Exposures) -> tuple[Exposures, Flaws]:
        """With what the pairs are really projected on in place of the designed ψ* and σ."""
        psi, sigma = data.photons
        return self._with_probes(data, self._half(PSI, psi.conj()).conj(), self._half(SIGMA, sigma))

    def of_process(self, data: Exposures, in_psi_arm: bool) -> tuple[Exposures, Flaws]:
        """The same with the conjugated input and the probe of an element between the halves.

        The empty bench's matrix M over the modes, which is mostly the source's spectrum, belongs to
        the input, so that no element gives the identity. The beam's lopsidedness and the element's
        axis may lie on either side of it. They enter as 1 + G before it, and 1 − G after it.
        """
        sent, seen = self._half(PSI, data.photons[0].conj()), self._half(SIGMA, data.photons[1])
        empty, slopes = self._empty
        of_neither = ~(self.posterior.layout.of_arm(PSI) | self.posterior.layout.of_arm(SIGMA))
        by_blur = np.tensordot(self._factor, slopes * of_neither[:, None, None], (0, 0))
        frames = self._frames()
        if in_psi_arm:  # the σ half then heralds the input
            sent, seen = seen.conj(), sent.conj()
            empty, by_blur, frames = empty.T, by_blur.mT, frames.mT
        inputs = sent.states @ empty
        of_inputs = np.einsum("nkm,kj->njm", sent.slopes, empty) + _each(sent.states, by_blur)
        of_inputs = np.concatenate([of_inputs, _each(inputs, frames)], axis=-1)
        of_probes = np.concatenate([seen.slopes, _each(seen.states, -frames.conj().mT)], axis=-1)
        sent = Probes(inputs, of_inputs, sent.rows)
        return self._with_probes(data, sent.conj(), replace(seen, slopes=of_probes))

    def _with_probes(self, data: Exposures, a: "Probes", b: "Probes") -> tuple[Exposures, Flaws]:
        real = replace(data, probes=a.states[a.rows], probes_b=b.states[b.rows])
        # The posterior's misfit is that of bright holograms, and `Flaws` has it against these.
        dimness = np.prod([np.linalg.norm(each, axis=1).mean() for each in real.photons]) ** -0.5
        return real, Flaws(
            _UNSEEN * self.misfit * dimness, self.rate_noise, partial(_pair_slopes, a, b)
        )

    def _half(self, half: int, asked: Complex) -> "Probes":
        """The states that a half does show, with the panel's distortion and its loss √η.

        The two halves share z. Arms' errors that cancel on the empty bench are kept apart here.
        """
        states, rows = np.unique(asked, axis=0, return_inverse=True)
        optics, terms = self.posterior.optics, self.terms(states)
        panel = np.concatenate([[1], optics.panel(half)])
        # Which mixture of modes gives the other half's modes the same amplitudes?
        modes = self._linear(None)
        seen = self._matrix @ modes.conj().T if half == PSI else (modes @ self._matrix).conj().T
        terms = terms @ seen @ np.linalg.inv(modes @ seen)
        terms = terms * np.sqrt(self.overlap.efficiency(states))[:, None]
        if half == PSI:
            terms[1] *= np.exp(1j * np.angle(reference(states)))
        shown = np.tensordot(panel if half == PSI else panel.conj(), terms, 1)
        slopes = shown @ self._arms[half]
        place = optics.layout.places[("psi_panel", "sigma_panel")[half]]
        slopes[place] = np.vstack([terms[1:], (1j if half == PSI else -1j) * terms[1:]])
        return Probes(shown, np.tensordot(slopes, self._factor, (0, 0)), rows)

    @cached_property
    def _empty(self) -> tuple[Complex, Complex]:
        """M, (d, d), from each mode of the ψ half to each of the σ half; and ∂M/∂θ, (p, d, d)."""
        size, modes = self.overlap.dimension, np.pad(self._elements.of_modes, ((0, 0), (0, 1)))
        psi, sigma = self._psi @ self._linear(None).T, self._sigma @ modes.conj().T
        each = (psi.repeat(size, axis=1), np.tile(sigma, size))
        slopes = self.posterior.optics.slopes(*(a.astype(np.complex64) for a in each))[0]
        empty = self._linear(None) @ self._matrix @ modes.conj().T
        return empty, slopes.astype(complex).reshape(-1, size, size)

    @cached_property
    def _arms(self) -> tuple[Complex, Complex]:
        """For each half, G, (p, d, d): a change δθ of that arm acts as state → state·(1 + G·δθ)."""
        optics, slopes, inverse = (
            self.posterior.optics,
            self._empty[1],
            np.linalg.inv(self._empty[0]),
        )
        of_psi, of_sigma = (optics.layout.of_arm(half)[:, None, None] for half in (PSI, SIGMA))
        return (slopes @ inverse) * of_psi, (inverse @ slopes).conj().mT * of_sigma

    def _frames(self) -> Complex:
        """G, (m, d, d), for what an element may turn with the image, though no count has shown it.

        That is the beam's lopsidedness, which no drawing mends, and the element's own axis.
        """
        layout = self.posterior.layout
        known = lopsidedness(self.posterior.optics)
        off_axis = np.eye(layout.size, 2, -layout.places["shift"].start) * layout.waists_px[PSI]
        either = np.hstack([np.eye(layout.size, len(known)) * known, OFF_AXIS * off_axis])
        return np.asarray(np.tensordot(either, self._arms[PSI], (0, 0)), complex)

    def terms(self, states: Complex) -> Complex:
        """τ·peak of the hologram, stray light and each distortion: (terms, ..., elements + 1)."""
        holograms, peaks = self._holograms(states)
        resolved = self._elements.resolve(np.array([holograms, *distortions(holograms)]))
        terms = np.zeros(
            (len(resolved) + 1, *resolved.shape[1:-1], resolved.shape[-1] + 1), complex
        )
        terms[0, ..., :-1], terms[1, ..., -1], terms[2:, ..., :-1] = resolved[0], 1, resolved[1:]
        return np.asarray(terms * peaks, complex)

    def _holograms(self, states: Complex) -> tuple[Field, Real]:
        """t on the basis's samples, (..., samples), and the peak of u that it was divided by."""
        if not self.overlap.optics.linear:
            return self.overlap.optics.imprint(self.overlap.samples.field(states)), np.ones(1)
        fields = states.astype(np.complex64) @ self._modes
        peaks = np.abs(fields).max(axis=-1, keepdims=True)
        return fields * (1 / peaks), peaks

    def _shown(self, states: Complex, panel: Field) -> Complex:
        """τ·peak behind a panel with these terms, (..., elements + 1)."""
        holograms, peaks = self._holograms(states)
        if self.overlap.optics.linear:  # the linear part keeps its double precision
            bent = np.tensordot(panel[1:].astype(np.complex64), distortions(holograms), 1)
            resolved = states @ self._elements.of_modes / peaks + self._elements.resolve(bent)
        else:
            resolved = self._elements.resolve(holograms)
        stray = np.full((*resolved.shape[:-1], 1), panel[0])
        return np.concatenate([resolved, stray], axis=-1) * peaks

    def _sent(self, states: Complex) -> Complex:
        """The ψ arm's vector. Stray light adds at the phase that `in_phase` gives it."""
        if self._photon == "laguerre":
            return states
        panel = self.posterior.optics.panel(PSI) * (self._photon is None)
        sent = self._shown(states, panel)
        sent[..., -1:] *= _stray_phasor(states)
        return sent

    def _linear(self, near: Complex | None) -> Complex:
        """A matrix that stands for `_sent`, (d, elements + 1)."""
        if self._photon == "laguerre":
            return np.eye(self.overlap.dimension, dtype=complex)
        linear: Complex = np.pad(self._elements.of_modes, ((0, 0), (0, 1)))
        if near is None:
            return linear
        return linear + np.outer(near.conj(), self._sent(near) - near @ linear)

    def _errors(self, sent: Complex, state: Complex) -> tuple[Complex, Complex]:
        """The ket, and its change with each z, (elements + 1, m), but for the σ panel's terms."""
        posterior, ket = self.posterior, sent @ self._matrix
        psi = (self._psi @ sent).astype(np.complex64)[:, None].repeat(len(ket), axis=1)
        slopes = posterior.optics.slopes(psi, self._sigma)[0].astype(complex)
        unknown = [np.eye(len(ket))[:, :-1] * self.misfit * self.overlap.efficiency(state) ** -0.5]
        if self._photon is None:
            by_panel = self.terms(state)[1:] @ self._matrix
            phasor, stray = _stray_phasor(state), posterior.optics.panel(PSI)[0]
            unknown.append(by_panel[:1].T * abs(stray) * (1 - abs(phasor)))
            by_panel[0] *= phasor
            slopes[posterior.layout.places["psi_panel"]] = np.vstack([by_panel, 1j * by_panel])
        either = _UNSEEN * np.hstack(unknown)
        return ket, np.hstack([slopes.T @ self._factor, either, 1j * either])


@dataclass(frozen=True)
class Errors:
    """One ket, and the change with each z of it and then of the σ panel's terms, (rows, m)."""

    model: BenchModel
    ket: Complex
    changes: Complex

    def of(self, probes: Complex) -> tuple[Complex, Complex]:
        """A = ⟨bra|ket⟩, (n,), and ∂A/∂z, (n, m), for the probes, (n, d)."""
        terms = np.concatenate([self.model.terms(b).conj() for b in _blocks(probes)], axis=1)
        bras = terms[0] + np.tensordot(self.model.posterior.optics.panel(SIGMA), terms[1:], 1)
        return bras @ self.ket, np.hstack([bras, (terms[1:] @ self.ket).T]) @ self.changes

    def compact(self) -> "Errors":
        """The same covariance from fewer z, which then mean nothing to another ket."""
        upper = np.asarray(np.linalg.qr(np.vstack([self.changes.real, self.changes.imag]).T, "r"))
        real, imaginary = np.split(upper.T, 2)
        return replace(self, changes=real + 1j * imaginary)


@dataclass(frozen=True)
class Probes:
    """One photon's different probes, (k, d), their slopes in z, (k, d, m), and each row's, (n,)."""

    states: Complex
    slopes: Complex
    rows: Indices

    def conj(self) -> "Probes":
        return Probes(self.states.conj(), self.slopes.conj(), self.rows)


def _pair_slopes(first: Probes, second: Probes, matrix: Complex) -> Real:
    """∂⟨v|S|v⟩/∂z = 2·Re⟨Sv|∂a ⊗ b + a ⊗ ∂b⟩, (n, m), for v = a ⊗ b and S = R·ρ, (d², d²)."""
    a, b = first.states[first.rows], second.states[second.rows]
    joint = a[:, :, None] * b[:, None, :]
    images = (joint.reshape(len(a), -1) @ matrix.T).conj().reshape(joint.shape)
    weights = np.einsum("njk,nk->nj", images, b), np.einsum("njk,nj->nk", images, a)
    slopes = np.zeros((len(a), first.slopes.shape[-1]))
    for photon, weight in zip((first, second), weights, strict=True):
        for probe, own in enumerate(photon.slopes):
            slopes[photon.rows == probe] += 2 * (weight[photon.rows == probe] @ own).real
    return slopes


def _each(states: Complex, matrices: Complex) -> Complex:
    """states·G for each of the matrices, (m, d, d): (n, d) to (n, d, m)."""
    return np.moveaxis(states @ matrices, 0, -1)


def _blocks(probes: Complex) -> list[Complex]:
    return np.array_split(probes, len(probes) // _BLOCK + 1)


def _stray_phasor(states: Complex) -> Complex:
    """exp(i arg `reference`), (..., 1). It fades to 0 where a fit cannot tell that phase."""
    overlaps = reference(states)
    return np.asarray(overlaps / np.hypot(np.abs(overlaps), _UNSURE))


def _laguerre_spectra(overlap: Overlap, drawing: Drawing) -> Field:
    """Of LG_ℓ over the fibre's mode, (√2·r/w)^|ℓ|·exp(iℓφ)/√|ℓ|!, (k, d)."""
    aperture, orders = Aperture(drawing, PSI), np.abs(overlap.modes)[:, None]
    radii = np.hypot(aperture.x, aperture.y) * np.sqrt(2 / np.prod(drawing.waists_px))
    profiles = radii**orders / np.sqrt(factorial(orders))
    return aperture.spectra(profiles * overlap.basis.fields(aperture.x, aperture.y))


class TotalFit:
    """A pure state's fit with the bench's z set free, from the `fit` that held them at 0.

    Attributes:
        point: the parameters of `fit`, moved.
        fit: at that point, with the whitened residuals. Its errors are still the statistical ones.
        covariance: of those and then of z, (p + m, p + m).
        of_state: the state's part, for `Fit.errors`.
        infidelity_95: the total bound.
        chi2, freedom: of the whitened residuals, which test the calibration too.
    """

    def __init__(self, model: BenchModel, fit: pure.Fit) -> None:
        self._model, self.point, likelihood = model, fit.point, fit.likelihood
        self._errors, counts = model.ket_errors(fit.point.state).compact(), likelihood.data.counts
        changes = self._errors.of(likelihood.data.probes)[1]
        for _ in range(2):
            mean, scatter, jacobian = self._linearise(likelihood, self.point, changes)
            residuals = (np.sqrt(counts + 3 / 8) - np.sqrt(mean + 1 / 8)) / scatter
            free, own = self.point.free, jacobian.shape[1] - changes.shape[1]
            precision = np.ones(jacobian.shape[1])
            precision[:free], precision[free] = _STIFFNESS, _BACKGROUND_WIDTH**-2
            curvature = jacobian.T @ jacobian + np.diag(precision)
            step = np.linalg.solve(curvature, residuals @ jacobian)
            self.point = self.point.moved(step[:own])
        left = residuals - jacobian @ step
        self.chi2 = float(left @ left + step[own:] @ step[own:])
        self.freedom = len(counts) - own
        self.fit = fit.moved_to(self.point, left, self.chi2)
        jacobian = self._linearise(likelihood, self.point, changes)[2]
        precision[:free] = 1
        self.covariance: Real = np.linalg.inv(jacobian.T @ jacobian + np.diag(precision))
        self.covariance *= max(self.chi2 / max(self.freedom, 1), 1)
        self.of_state = self.covariance[:free, :free]
        bound = pure.infidelity_95(model.overlap, self.point, self.of_state)
        self.infidelity_95 = min(max(bound + fit.jump_infidelity, fit.infidelity_95), 1.0)

    def rows(self, data: Exposures) -> Real:
        """The rows that further exposures would add to J, in standard deviations, (n, p + m)."""
        latest = replace(self.point.drift, shapes=self.point.drift.shapes[-1:])
        point, changes = replace(self.point, drift=latest), self._errors.of(data.probes)[1]
        return self._linearise(Likelihood(self._model, data), point, changes)[2]

    def _linearise(
        self, likelihood: Likelihood, point: Point, changes: Complex
    ) -> tuple[Real, Real, Real]:
        """μ, the scatter of √y, and ∂√μ in units of it."""
        model, probes = self._model, likelihood.data.probes
        mean, jacobian = likelihood.linearise(point)
        amplitudes = model.bra(probes).conj() @ model.ket(point.state)
        brightness = likelihood.matched_pairs(point)
        by_bench = 2 * brightness[:, None] * (amplitudes.conj()[:, None] * changes).real
        powers = model.overlap.efficiency(probes) * model.overlap.efficiency(point.state)
        scatter = model.posterior.scatter(mean, brightness / np.sqrt(powers))
        # A probe that is predicted to be darker than the bench is known may well not be that dark.
        doubt = brightness * (np.abs(changes) ** 2).sum(axis=1)
        roots = 2 * np.sqrt(mean + doubt + 3 / 8) * scatter
        return mean, scatter, np.hstack([jacobian, by_bench]) / roots[:, None]
