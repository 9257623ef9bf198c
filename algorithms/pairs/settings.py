"""Recognises the bases in two photons' probes, whatever their order and their phases.

A *setting* is a basis for each photon, all of whose d² pairs of probes were counted. It is
*matched* for a maximally entangled state if that state makes the second photon's outcome certain
from the first's. The fidelity with the state is bounded by matched settings that are unbiased to
each other.
"""

import math
from dataclasses import dataclass, replace
from itertools import combinations, product

import numpy as np
import scipy

from algorithms.draws import generator
from algorithms.exposures import Exposures
from algorithms.pairs.grid import Grid
from algorithms.states import Complex, Indices, Real, normalise, random_states

_ROUNDING = 5e-3  # of an overlap's modulus; it lets through probes typed with three decimals
_MOST_PROBES = 4096  # different ones for a photon; a limit of memory
_MOST_TRIED = 8  # of the most correlated settings, in the search for the state
_CLEAR_SIGMAS = 4  # chosen: noise then turns a row's order round 3 times in 100,000


@dataclass(frozen=True)
class Setting:
    """Each photon's basis as rows, (d, d), and their counts.

    `numbers` tells which of its own bases each photon has, so that settings can be combined.
    """

    first: Complex
    second: Complex
    grid: Grid
    numbers: tuple[int, int]

    def reordered(self, partners: Indices) -> "Setting":
        """With the second photon's probe `partners[k]` in place k."""
        grid = self.grid.part(np.arange(len(partners)), partners)
        return replace(self, second=self.second[partners], grid=grid)


@dataclass(frozen=True)
class Matched:
    """Unbiased settings whose matching outcomes lie on their diagonals.

    Attributes:
        state: the maximally entangled state that they match, as a (d, d) matrix of amplitudes.
        choices: among how many states noise could have chosen it. A limit's risk is divided by it.
    """

    state: Complex
    settings: list[Setting]
    choices: float = 1


def find(data: Exposures) -> list[Setting]:
    """Every setting, in an order that does not depend on that of the rows.

    A probe's squared norm is its efficiency, so a dim one has in effect had less time.
    """
    size = data.dimensions[0]
    if data.dimensions != (size, size) or size < 2:
        return []
    shares = [np.vecdot(probes, probes).real for probes in data.photons]
    data = replace(data, seconds=data.seconds * shares[0] * shares[1])
    (first, rows), (second, columns) = (_distinct(normalise(probes)) for probes in data.photons)
    if max(len(first), len(second)) > _MOST_PROBES:
        return []
    counted = np.zeros((len(first), len(second)), bool)
    counted[rows, columns] = True
    found = []
    for (i, a), (j, b) in product(enumerate(_bases(first)), enumerate(_bases(second))):
        if counted[np.ix_(a, b)].all():
            own = np.isin(rows, a) & np.isin(columns, b)
            places = np.searchsorted(a, rows[own]), np.searchsorted(b, columns[own])
            found.append(Setting(first[a], second[b], Grid.of(data[own], *places, size), (i, j)))
    return found


def _distinct(probes: Complex) -> tuple[Complex, Indices]:
    """The different probes, and each row's place among them. Single modes keep their order."""
    # Overlaps with a few fixed states ignore a probe's phase, and quickly narrow the search.
    marks = np.abs(probes @ random_states(generator(0, "marks"), 6, probes.shape[1]).T)
    tree, places, found = scipy.spatial.KDTree(marks), np.full(len(probes), -1), list[Complex]()
    for row, probe in enumerate(probes):
        if places[row] < 0 and len(found) <= _MOST_PROBES:
            near = np.array(tree.query_ball_point(marks[row], _ROUNDING, p=np.inf))
            places[near[np.abs(probes[near] @ probe.conj()) ** 2 > 1 - _ROUNDING**2]] = len(found)
            found.append(probe)
    rays = np.array(found)
    leading = rays[np.arange(len(rays)), (np.abs(rays) > _ROUNDING).argmax(axis=1)]
    turns = (np.angle(rays * leading.conj()[:, None]) / (2 * np.pi)).round(3) % 1
    keys = np.hstack([-np.abs(rays).round(2), turns * (np.abs(rays) > _ROUNDING)])
    order = np.lexsort(keys.T[::-1])
    return rays[order], np.argsort(order)[places]


def _bases(probes: Complex) -> list[Indices]:
    """Sets of d orthogonal probes, by their places. Each grows from a probe that none yet has."""
    orthogonal = np.abs(probes @ probes.conj().T) < _ROUNDING
    bases, is_used = [], np.zeros(len(probes), bool)
    for start in range(len(probes)):
        if is_used[start]:
            continue
        members, may_join = [start], orthogonal[start]
        while may_join.any():
            members.append(int(may_join.argmax()))
            may_join = may_join & orthogonal[members[-1]]
        if len(members) == probes.shape[1]:
            bases.append(np.sort(members))
            is_used[members] = True
    return bases


def match(settings: list[Setting], target: Complex | None = None) -> Matched | None:
    """The most settings that are matched and unbiased, or None with fewer than two.

    The state is `target`, (d²,), if that is maximally entangled, and otherwise that which the
    counts point to. Choosing it from the counts could turn noise into a certificate, which
    `choices` prevents.
    """
    if len(settings) < 2:
        return None
    size = len(settings[0].first)
    if target is not None:
        state = normalise(target).reshape(size, size)
        if np.allclose(size * state @ state.conj().T, np.eye(size), atol=_ROUNDING):
            return _matching(settings, state)
    paired = [
        s.reordered(scipy.optimize.linear_sum_assignment(-s.grid.rates())[1]) for s in settings
    ]
    paired = sorted(paired, key=lambda s: -s.grid.visibility())[:_MOST_TRIED]
    tried = [pair for pair in combinations(paired, 2) if _are_unbiased(*pair)]
    states = [(own, pair) for pair in tried if (own := _common_state(*pair)) is not None]
    if not states:
        return _matching(settings, np.eye(size, dtype=complex) / np.sqrt(size))
    state, pair = max(states, key=lambda found: sum(s.grid.visibility() for s in found[1]))
    if all(_is_clear(s.grid) for s in pair):
        clear = [other for other, own in states if all(_is_clear(s.grid) for s in own)]
        choices = 1.0 + sum(abs(np.vdot(state, other)) < 1 - _ROUNDING for other in clear)
    else:  # any pairing of the first setting, and any partner for one probe of the second
        choices = float(len(tried) * math.factorial(min(size, 150)) * size)
    found = _matching(settings, state)
    return found and replace(found, choices=choices)


def _matching(settings: list[Setting], state: Complex) -> Matched | None:
    matched = []
    for setting in settings:
        amplitudes = _amplitudes(setting, state)
        if amplitudes.max(axis=1).min() ** 2 > 1 - 4 * _ROUNDING**2 * len(state):
            matched.append(setting.reordered(amplitudes.argmax(axis=1)))
    best: list[Setting] = []
    for start in range(len(matched)):
        if len(matched) - start > len(best):
            family: list[Setting] = []
            for setting in matched[start:]:
                if all(_are_unbiased(setting, other) for other in family):
                    family.append(setting)
            best = max(best, family, key=len)
    return Matched(state, best) if len(best) > 1 else None


def _amplitudes(setting: Setting, state: Complex) -> Real:
    """√d·|⟨a_j, b_k|state⟩|, (d, d), which is 1 for outcomes that always match."""
    return np.sqrt(len(state)) * np.abs(setting.first.conj() @ state @ setting.second.conj().T)


def _are_unbiased(one: Setting, other: Setting) -> bool:
    overlaps = [one.first @ other.first.conj().T, one.second @ other.second.conj().T]
    return bool(np.abs(np.abs(overlaps) - len(one.first) ** -0.5).max() < _ROUNDING)


def _common_state(one: Setting, other: Setting) -> Complex | None:
    """The state that matches the diagonals of two unbiased settings, if there is one.

    The first makes it Σ_k exp(iθ_k)|a_k, b_k⟩/√d. The second's first pair of probes, a′ and b′,
    gives exp(iθ_k) ∝ ⟨b_k|b′⟩/⟨a′|a_k⟩.
    """
    ratios = (one.second.conj() @ other.second[0]) / (one.first @ other.first[0].conj())
    state = one.first.T * np.exp(1j * np.angle(ratios)) @ one.second / np.sqrt(len(ratios))
    return state if _amplitudes(other, state).diagonal().min() > 1 - _ROUNDING else None


def _is_clear(grid: Grid) -> bool:
    """Whether each row's diagonal cell is its brightest by more than noise."""
    roots = np.sqrt(grid.rates() * grid.seconds.sum(axis=0).min())  # each has a variance of ≤ ¼
    rivals = np.where(np.eye(len(roots)), 0, roots).max(axis=1)
    return bool((roots.diagonal() - rivals).min() > _CLEAR_SIGMAS * np.sqrt(0.5))


def bell_tests(settings: list[Setting]) -> list[Grid]:
    """Of two qubits: each (rounds, 4, 4) grid of two bases for each photon.

    Only those whose bases are nearest to unbiased are kept, since they can give the greatest S.
    """
    if not settings or len(settings[0].first) != 2:
        return []
    known, tests = {s.numbers: s for s in settings}, []
    for one, other in combinations(settings, 2):
        (i, j), (k, m) = one.numbers, other.numbers
        if i < k and j < m and (i, m) in known and (k, j) in known:
            overlaps = np.abs(
                [one.first @ other.first[0].conj(), one.second @ other.second[0].conj()]
            )
            tests.append((overlaps.prod(), [[one, known[i, m]], [known[k, j], other]]))
    best = max((score for score, _ in tests), default=0)
    return [_joined(four) for score, four in tests if score > best * (1 - _ROUNDING)]


def _joined(four: list[list[Setting]]) -> Grid:
    arrays = np.zeros((3, max(len(s.grid.counts) for row in four for s in row), 4, 4))
    for i, j in product(range(2), repeat=2):
        grid = four[i][j].grid
        own = arrays[:, : len(grid.counts), 2 * i : 2 * i + 2, 2 * j : 2 * j + 2]
        own[:] = grid.counts, grid.seconds, grid.accidentals
    return Grid(*arrays)
