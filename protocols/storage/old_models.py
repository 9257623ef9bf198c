"""Evaluates the matrix T that calibration formats 2 and 3 learnt, so old folders give their state.

    A = Σ_mn a_m T_mn b_n*

a and b are the light behind the ψ and the σ half, resolved into azimuthal orders in `oam`, and
otherwise into the modes. Nothing learns such a model any more, and its errors are not evaluated.
"""

import numpy as np

from algorithms.bases import Oam, name_of
from algorithms.beam import harmonics
from algorithms.overlap import MeasurementModel, Overlap
from algorithms.states import Complex, Real
from instruments.settings.sections import JsonObject
from protocols.config.calibration import shows_frames
from protocols.storage.record import Record

_STEP = 0.005  # of a coefficient, in a central difference; chosen


def stored_model(record: Record, coupling: Real, is_prepared: bool) -> MeasurementModel | None:
    """The model that this folder was measured with, if it is of that kind."""
    config, basis = record.config, record.config.basis
    name = config.state.encoding if isinstance(basis, Oam) else name_of(basis)
    stored = (record.header.get("old_models", {}).get("models") or {}).get(name)
    notices = (line["message"] for line in record.of_kind("notice"))
    if not (stored and shows_frames(config)) or any("model is not used" in n for n in notices):
        return None
    if sorted(np.array(stored["modes"]).tolist()) != sorted(np.array(basis.modes).tolist()):
        return None
    return _Transfer(config.overlap(), stored, coupling, is_prepared)


class _Transfer(MeasurementModel):
    verified = True

    def __init__(
        self, overlap: Overlap, stored: JsonObject, coupling: Real, is_prepared: bool
    ) -> None:
        super().__init__(overlap, coupling, stored["rate_noise"], stored["misfit"])
        samples, weights = overlap.samples, np.array(stored["distortions"], float).view(complex)
        # The last three weights are of stray light. On the ψ half its phase is not known.
        self._psi_weights, self._sigma_weights = weights[0, :-3] * is_prepared, weights[1, :-3]
        if isinstance(overlap.basis, Oam):
            orders, self._matrix = _banded(stored)
            self._duals = harmonics((-orders).tolist(), overlap.ring.angles).T / samples.size
            self._stray = weights[1, -3:] @ harmonics([0, 1, -1], overlap.ring.angles)
        else:
            order = [stored["modes"].index(mode) for mode in np.array(overlap.modes).tolist()]
            self._matrix = np.array(stored["matrix"], float).view(complex)[np.ix_(order, order)]
            self._duals = (samples.fields.conj() * samples.root_weights**2).T
            self._stray = weights[1, -3]

    @property
    def vector_size(self) -> int:
        return self.overlap.samples.size

    def bra(self, probes: Complex) -> Complex:
        field = self.overlap.samples.field(probes).conj()
        peak = np.abs(field).max(axis=-1, keepdims=True) if self.overlap.optics.linear else 1
        light = self._light(field, self._sigma_weights) + peak * self._stray
        return np.asarray(light.conj() @ self._duals)

    def ket(self, states: Complex) -> Complex:
        field = self.overlap.samples.field(states * self.coupling)
        return np.asarray(self._light(field, self._psi_weights) @ self._duals @ self._matrix)

    def ket_slopes(self, state: Complex, directions: Complex) -> Complex:
        ahead, behind = self.ket(state + _STEP * np.array([directions, -directions]))
        return (ahead - behind) / (2 * _STEP)

    def projectors(self, probes: Complex, near: Complex | None = None) -> Complex:
        linear = self.ket(np.eye(self.overlap.dimension, dtype=complex))
        if near is not None:
            linear = linear + np.outer(near.conj(), self.ket(near) - near @ linear)
        efficiency = self.overlap.efficiency(probes)[:, None]
        return self.bra(probes) * np.sqrt(efficiency) @ linear.conj().T

    def _light(self, field: Complex, weights: Complex) -> Complex:
        """exp(i arg u) under `phase`; else u·[1 + (1 − M)·Σ w_j P_j(2M − 1)], at the depth M."""
        optics = self.overlap.optics
        if not optics.linear or (depth := optics.depth(field)) is None:
            return optics.imprint(field)
        shape = np.polynomial.legendre.legval(2 * depth - 1, weights)
        return np.asarray(field * (1 + (1 - depth) * shape))


def _banded(stored: JsonObject) -> tuple[Real, Complex]:
    """The orders n, and T_{n+k,n} = t_k(n + ⌊k/2⌋)·exp(inθ), with t_k linear between its knots."""
    knots, bands = stored["knots"], np.array(stored["bands"], float).view(complex)
    orders = np.arange(knots[0], knots[-1] + 1)
    matrix = np.zeros((len(orders), len(orders)), complex)
    for k, band in enumerate(bands, -(len(bands) // 2)):
        n = np.arange(max(-k, 0), len(orders) - max(k, 0))
        matrix[n + k, n] = np.interp(orders[n] + k // 2, knots, band)
    return orders, matrix * np.exp(1j * stored["rotation_rad"] * orders)
