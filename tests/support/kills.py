"""Kills a job at random moments until it finishes, and compares it with an uninterrupted twin."""

import time
from pathlib import Path

from protocols.experiments.source import TASKS
from tests.support.helpers import NARROW, PAPER, ROOT, cli, quick, sets, spawn

LASER = ROOT / "configs" / "laser.yaml"
GRID = "sweep.grid={algorithm.method: [sgqt, osgqt]}"
_RESULTS = ("status", "estimate", "fidelity", "count_fidelity", "fit", "cells", "steps")
_RESULTS += ("rates_hz", "spectrum", "fidelity_bound", "schmidt_number", "mixed", "chsh")


def jobs(full):
    """The words that start each kind of work: at its full size, or just long enough to be hit."""

    def size(key, large, small):
        return f"{key}={large if full else small}"

    def length(large, small):
        return size("algorithm.iterations", large, small)

    def modes(task):
        return sets(size("state.modes", [0, 1] if task == "bell" else [-1, 0, 1], [0, 1]))

    optics = ("simulation.model=optics", *(() if full else NARROW))
    step = "all" if full else "grey"
    no_model, two_modes = "state.encoding=projector", "state={modes: [0, 1], encoding: amplitude}"
    slower = {
        "standard": quick("algorithm={method: standard, iterations: 150}", no_model),
        "model": [
            "calibrate",
            "model",
            PAPER,
            "--dry-run",
            *sets(two_modes, "simulation.waist_px=50"),
        ],
    }
    return {
        "run": quick(length(400, 80)),
        "optics": quick(length(60, 20), *optics),
        "panels": quick(length(60, 20), *optics, "slm.sigma.panel.size_px=[800, 600]"),
        "laser": ["run", LASER, "--dry-run", *sets(length(100, 20), *optics)],
        "adaptive": quick("algorithm.method=adaptive", length(150, 30)),
        "sweep": ["sweep", *quick(length(100, 30), GRID, size("sweep.repeats", 400, 300))[1:]],
        "queue": ["sweep", *quick(length(12, 6), *optics, GRID, "sweep.repeats=2")[1:]],
        "calibration": [
            "calibrate",
            step,
            PAPER,
            "--dry-run",
            *sets("simulation.mirror=x", no_model),
        ],
        **(slower if full else {}),
        **{
            what: ["source", what, PAPER, "--dry-run", *modes(what)]
            for what in (TASKS if full else ["spectrum"])
        },
    }


def results(document):
    return {key: document.get(key) for key in _RESULTS}


def _size(folder):
    return sum(path.stat().st_size for path in Path(folder).rglob("journal.jsonl"))


def words_for(job, folder):
    if (folder / "journal.jsonl").exists():
        return ["resume", folder]
    output = ["-o", folder.with_suffix(".yaml")] if job[0] == "calibrate" else []
    return [*job, "--out", folder, *output]


def campaign(job, folder, rng, kills, start=spawn):
    """Repeats the job, given by its words, until it has been killed `kills` times."""
    clean = cli(*words_for(job, folder / "clean")).json
    whole, landed = _size(folder / "clean"), 0
    while landed < kills:
        victim = folder / f"victim{landed}-{rng.integers(10**9)}"
        seen = []
        while landed < kills and kill_once(job, victim, rng, whole, start):
            landed += 1
            seen += [(path, path.read_bytes()) for path in victim.rglob("journal.jsonl")]
        result = cli(*words_for(job, victim)).json
        differing = [key for key, value in results(clean).items() if result.get(key) != value]
        assert not differing, differing
        for path, then in seen:  # every whole line that a kill left is still there
            assert path.read_bytes().startswith(then[: then.rfind(b"\n") + 1])


def kill_once(job, folder, rng, whole, start):
    """A quarter of the kills fall in the start-up, where a resume reads and mends the journal."""
    goal = _size(folder) + rng.uniform(0, whole / 4) if rng.random() < 0.75 else 0
    process = start(*words_for(job, folder))
    while process.poll() is None and _size(folder) < goal:
        time.sleep(0.003)
    time.sleep(rng.uniform(0, 0.003 if goal else 1 if start is spawn else 0.1))
    process.kill()
    _, errors = process.communicate(timeout=60)  # it would time out on a surviving worker
    assert process.returncode not in (2, 3) and "Traceback" not in errors, errors
    return process.returncode != 0
