"""What a simulated photon or source truly is, from closed forms that the simulator does not use."""

import numpy as np
from scipy.special import gammainc, gammaln

from protocols.config import experiment


def true_density(config):
    """The ψ photon's ρ over the config's modes."""
    photon = experiment.photon(config, experiment.true_state(config, config.seed), config.seed)
    return (photon.states.T * photon.weights) @ photon.states.conj()


def vortex_amplitudes(config):
    """∫ P (h∗a)(h∗b) for a = b* = exp(−r²/w² + iℓφ) inside the aperture, up to a constant.

    The pump and blur make a kernel exp(−A(r² + r′²) + 2B r·r′). Its ℓ-th harmonic is a Bessel
    function, whose series is integrated term by term. The first-order filter is left out: it
    takes ℓ²/800 off the amplitude at the default sizes, and less behind a blur.
    """
    source, orders = config.simulation.source, np.abs(config.state.modes)[:, None]
    if not source.correlation_px:
        return np.ones(len(orders))
    blur, pump = 0.5 / source.correlation_px**2, (source.pump_waist_px or np.inf) ** -2.0
    cross = blur**2 / (2 * blur + pump)
    own = blur - cross + config.simulation.waist_px**-2.0
    rim = own * min(config.slm.psi.radius_px, config.slm.sigma.radius_px) ** 2
    k = np.arange(int(rim + 10 * rim**0.5 + 50))
    half = k + orders / 2 + 1
    logs = 2 * half * np.log(cross / own) + 2 * gammaln(half)
    logs -= gammaln(k + 1) + gammaln(k + orders + 1)
    return (np.exp(logs) * gammainc(half, rim) ** 2).sum(axis=1)


def true_pair_density(config):
    """The two-photon ρ as vortex holograms and the fibres see it; the index is a·d + b."""
    source, amplitudes = config.simulation.source, vortex_amplitudes(config)
    pure = np.diag(amplitudes / np.linalg.norm(amplitudes)).ravel()
    rho = (1 - source.dephasing) * np.outer(pure, pure) + source.dephasing * np.diag(pure**2)
    return (1 - source.white_noise) * rho + source.white_noise * np.eye(len(pure)) / len(pure)


def true_spectrum(config):
    """The diagonal of the ℓ matrix, white noise included, summing to 1."""
    diagonal = true_pair_density(config).diagonal()[:: len(config.state.modes) + 1]
    return diagonal / diagonal.sum()
