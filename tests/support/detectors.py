"""Simulated counts of known states, on a bench whose probes are wrong in ways no fit is told."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.linalg import expm

from algorithms.exposures import Exposures
from algorithms.fit.probes import fit_state
from algorithms.states import normalise, random_states


def gaussian(rng, *shape):
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2)


def even_probes(dimension):
    """d² nearly equiangular vectors, as in a SIC: random ones that have repelled each other."""
    probes = random_states(np.random.default_rng(dimension), dimension**2, dimension)
    for _ in range(400):
        gram = probes @ probes.conj().T - np.eye(len(probes))
        probes = normalise(probes - 0.3 * (np.abs(gram) ** 2 * gram) @ probes)
    return probes


@dataclass(frozen=True)
class Faults:
    """Each is an rms. The first six are steady, and the rest change from state to state."""

    phases: float = 0.12  # radians, of each mode
    loss: float = 0.1  # of each mode's ln amplitude
    probe_error: float = 0.25  # the norm of what is added to each probe's vector
    efficiency: float = 0.15  # of each probe's logarithm
    impurity: float = 0.06  # the mean weight of a probe's second and third components
    background: float = 0.05  # the mean weight of white light in a probe
    brightness: float = 0.3  # of the source's logarithm
    preparation: float = 0.12  # the norm of what is added to a state; it varies by half again
    saturation: float = 0.1  # a hologram's: each amplitude c becomes c·(1 − saturation·|c|²)
    flicker: float = 0.05  # of each exposure's logarithm
    pointing: float = 0.03  # the norm of what is added to a probe's vector in each exposure


NONE = Faults(*[0.0] * 11)


class WrongBench:
    def __init__(self, seed, dimension=6, faults=Faults()):
        self.rng = rng = np.random.default_rng(seed)
        self.faults, self.probes = faults, even_probes(dimension)
        count, self.dimension = self.probes.shape
        root, normal = np.sqrt(self.dimension), rng.standard_normal((2, self.dimension))
        shared = expm(np.diag(faults.loss * normal[0] + 1j * faults.phases * normal[1]))
        errors = faults.probe_error / root * gaussian(rng, count, self.dimension)
        self.vectors = normalise(self.probes + errors) @ shared
        self.others = gaussian(rng, count, 2, self.dimension) * np.sqrt(faults.impurity / 2) / root
        self.white = faults.background / self.dimension * rng.exponential(size=count)
        self.efficiency = np.exp(faults.efficiency * rng.standard_normal(count))

    def measure(self, states, pairs=1e4, white_noise=0.0):
        """Each row's input, and the exposures. `pairs` is the count behind a matching probe."""
        if isinstance(states, int):
            states = random_states(self.rng, states, self.dimension)
        rng, faults, root = self.rng, self.faults, np.sqrt(self.dimension)
        size = faults.preparation * np.exp(0.4 * rng.standard_normal((len(states), 1))) / root
        bent = states * (1 - faults.saturation * np.abs(states) ** 2)
        sent = normalise(normalise(bent) + size * gaussian(rng, *states.shape))
        shape = (len(states), len(self.probes))
        amplitudes = sent @ self.vectors.conj().T + faults.pointing / root * gaussian(rng, *shape)
        rest = (np.abs(np.einsum("jka,sa->sjk", self.others.conj(), sent)) ** 2).sum(axis=2)
        rates = (1 - white_noise) * (np.abs(amplitudes) ** 2 + rest) + white_noise / self.dimension
        gain = faults.brightness * rng.standard_normal((len(states), 1))
        gain = np.exp(gain + faults.flicker * rng.standard_normal(shape)) * self.efficiency
        counts = rng.poisson(pairs * gain * (rates + self.white)).ravel().astype(float)
        probes = np.tile(self.probes, (len(states), 1))
        data = Exposures(probes, counts, np.ones(len(counts)), np.zeros(len(counts)))
        return np.repeat(states, len(self.probes), axis=0), data

    def write(self, path, states, inputs=True, heading="counts", unit=1, **how):
        """As a table with a column `state`. Gives the states."""
        sent, data = self.measure(states, **how)
        each, modes = len(self.probes), range(self.dimension)

        def cells(vectors):
            return [",".join(f"{c:.8f}" for c in vector) for vector in vectors.tolist()]

        probes, known = cells(self.probes), cells(sent[::each])
        names = [f"in{k}" for k in modes] * inputs + [f"c{k}" for k in modes]
        lines = [",".join(["state", *names, heading])]
        for row, count in enumerate(data.counts * unit):
            state, probe = divmod(row, each)
            lines.append(f"{state},{(known[state] + ',') * inputs}{probes[probe]},{count:.9g}")
        Path(path).write_text("\n".join(lines) + "\n", encoding="utf-8")
        return sent[::each]


def new_states(bench, learnt, states, **how):
    """Each one's infidelity through the learnt probes, and its bound, which is NaN if void."""
    (sent, data), each, results = bench.measure(states, **how), len(bench.probes), []
    for first in range(0, len(data), each):
        fit = fit_state(learnt.operators, data[first : first + each])
        void = learnt.budget.void_reason(fit, each)
        bound = np.nan if void else learnt.budget.bound(fit.infidelity_95)
        results.append((1 - abs(np.vdot(fit.estimate, sent[first])) ** 2, bound))
    return np.transpose(results)
