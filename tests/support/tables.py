"""Tables of counts from known states, made without any of the product's code."""

from itertools import product

import numpy as np

POLARISATIONS = {"H": (1, 0), "V": (0, 1), "D": (1, 1), "A": (1, -1), "R": (1, 1j), "L": (1, -1j)}
PAIRS = [a + b for a, b in product("HVDARL", repeat=2)]
MATCHED = [a + b for basis in ("HV", "DA", "RL") for a, b in product(basis, repeat=2)]
SIXTEEN = [a + b for a, b in product("HVDR", repeat=2)]
BELL = np.array([1, 0, 0, 1]) / np.sqrt(2)


def unit(vector):
    return np.asarray(vector, complex) / np.linalg.norm(vector)


def random_state(rng, size):
    return unit(rng.normal(size=2 * size).view(complex))


def noisy(psi, white):
    return (1 - white) * np.outer(psi, psi.conj()) + white * np.eye(len(psi)) / len(psi)


def probe(label):
    first, *second = (unit(POLARISATIONS[letter]) for letter in label)
    return np.kron(first, *second) if second else first


def counts(rng, rho, probes, scale, flicker=0.0):
    means = scale * np.einsum("na,ab,nb->n", np.conj(probes), rho, probes).real.clip(0)
    return rng.poisson(means * (1 + flicker * rng.normal(size=len(means))).clip(0))


def write_labelled(path, labels, numbers):
    rows = [f"{label},{n}" for label, n in zip(labels, numbers, strict=True)]
    path.write_text("\n".join(["state,counts", *rows]), encoding="utf-8")
    return path


def write_vectors(path, photons, numbers):
    """`photons` holds each photon's probes."""
    letters = "ab" if len(photons) == 2 else "c"
    names = [f"{x}{k}" for x, p in zip(letters, photons, strict=True) for k in range(p.shape[1])]
    rows = [
        ",".join([*(f"{c:.8f}" for c in row), str(n)])
        for row, n in zip(np.hstack(photons), numbers, strict=True)
    ]
    path.write_text("\n".join([",".join([*names, "counts"]), *rows]), encoding="utf-8")
    return path


def unbiased_pairs(size, bases):
    """Both photons' probes for the first `bases` unbiased bases of a prime size above 2."""
    k = np.arange(size)
    phases = [np.outer(k, k) + r * k**2 for r in range(bases - 1)]
    each = [np.eye(size), *(np.exp(2j * np.pi * p / size) / np.sqrt(size) for p in phases)]
    rows = [(a, b.conj()) for basis in each for a, b in product(basis, repeat=2)]
    return tuple(np.array(side, complex) for side in zip(*rows, strict=True))


def joint(a, b):
    return (a[:, :, None] * b[:, None, :]).reshape(len(a), -1)


KINDS = ("complete", "mixed", "unsteady", "incomplete", "mislabelled", "slipped digit")


def fresh(rng, path, kind):
    """Write a random table of this kind. Gives the target and the true fidelity with it."""
    scale, white = 10 ** rng.uniform(2.7, 4.7), rng.choice([0, 0.01, 0.03, 0.1])
    if kind == "mixed":
        white = rng.uniform(0.1, 0.9)
    layout = rng.choice(["pair", "pair", "sixteen", "qubit", "qudit"])
    if kind == "incomplete":
        layout = rng.choice(["matched", "two bases", "unbiased", "few"])
    elif kind == "mislabelled":
        layout = rng.choice(["pair", "pair", "sixteen"])
    elif kind in ("slipped digit", "unsteady") and layout == "sixteen":
        layout = "pair"  # with no spare row, neither can be seen
    labels = {"pair": PAIRS, "sixteen": SIXTEEN, "qubit": list("HVDARL")}.get(layout)
    labels = {"matched": MATCHED, "two bases": MATCHED[:8]}.get(layout, labels)
    if labels:
        probes = np.array([probe(label) for label in labels])
        target = BELL if probes.shape[1] == 4 else random_state(rng, 2)
    elif layout == "unbiased":
        size = rng.choice([3, 5])
        photons = unbiased_pairs(size, rng.integers(2, 4))
        probes, target = joint(*photons), unit(np.eye(size).ravel())
    else:
        size = rng.integers(3, 6)
        rows = 2 * size**2 if layout == "qudit" else size**2 - 2
        probes = np.array([random_state(rng, size) for _ in range(rows)])
        photons, target = (probes,), random_state(rng, size)
    psi = unit(target + rng.choice([0, 0.1, 0.4]) * random_state(rng, len(target)))
    rho = noisy(psi, white)
    flicker = rng.uniform(1, 3) / np.sqrt(scale / len(target)) if kind == "unsteady" else 0
    numbers = counts(rng, rho, probes, scale, flicker)
    if kind == "slipped digit":
        row = rng.integers(len(numbers))
        digits = list(str(numbers[row]))
        slips = ["".join(digits) + "0", "".join(digits[:-1]) or "0"]
        slips.append("".join(digits[1::-1] + digits[2:]))
        numbers[row] = int(rng.choice(slips))
    if kind == "mislabelled":
        labels = _mislabelled(rng, labels)
    if labels:
        write_labelled(path, labels, numbers)
    else:
        write_vectors(path, photons, numbers)
    return target, float(np.vdot(target, rho @ target).real)


def _mislabelled(rng, labels):
    """With two labels exchanged on one photon, or the labels of two rows."""
    if len(labels) == len(PAIRS) and rng.random() < 0.4:
        labels, (i, j) = list(labels), rng.choice(len(labels), 2, replace=False)
        labels[i], labels[j] = labels[j], labels[i]
        return labels
    first, second = rng.choice(["RL", "RL", "DA", "HV"])
    exchange = str.maketrans(first + second, second + first)
    return [a + b.translate(exchange) for a, b in labels]
