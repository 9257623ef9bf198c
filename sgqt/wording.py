"""A result's facts in words, the same in the terminal and in the report."""

import math
from typing import Any

Result = dict[str, Any]
_LOW_FIDELITY = 0.8


def percent(fraction: float) -> str:
    """With enough digits to tell it from 100 %."""
    digits = min(max(2, math.ceil(-math.log10(abs(1 - fraction) + 1e-12)) - 1), 5)
    return f"{100 * fraction:.{digits}f} %"


def duration(seconds: float) -> str:
    if seconds < 59.95:
        return f"{seconds:.1f} s"
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes} min {rest} s" if minutes < 60 else f"{minutes // 60} h {minutes % 60} min"


def marks(result: Result) -> str:
    """What sets the data apart from a measurement, if anything does."""
    return ", ".join(mark for mark in ("simulated", "replay") if result.get(mark))


def provenance(result: Result) -> str:
    """The same, to follow a heading."""
    return f" ({found.upper()})" if (found := marks(result)) else ""


def status(result: Result) -> str:
    failed = [name for name, step in result.get("steps", {}).items() if step["failure"]]
    if failed:
        return f"{result['status']}, but with no value for {', '.join(failed)}"
    return "paused" if result["paused"] else result["status"]


def fidelity_name(encoding: str) -> str:
    return "phase fidelity" if encoding == "phase" else "overlap fidelity"


def facts(result: Result) -> list[tuple[str, str]]:
    rows = _run_facts(result) if result["protocol"] == "run" else []
    if result["protocol"] == "calibration":
        rows = [("bench time", duration(result["elapsed_s"])), ("calibration file", result["file"])]
    if result["protocol"] == "sweep":
        rows = [("seed", str(result["seed"]))]
    if result["note"]:
        rows.append(("note", result["note"]))
    return [*rows, ("folder", result["folder"])]


def _run_facts(result: Result) -> list[tuple[str, str]]:
    unused = result["unused_measurements"]
    rows = [
        ("method", f"{result['method']}, {result['encoding']} encoding, seed {result['seed']}"),
        ("iterations", f"{result['iterations']} of {result['planned_iterations']}"),
        ("measurements", f"{result['measurements']}" + (f" ({unused} unused)" if unused else "")),
    ]
    if result["target"] is None:
        rows.append(("fidelity", "none is claimed, as the target is unknown"))
    else:
        rows.append((fidelity_name(result["encoding"]), percent(result["fidelity"])))
        if result["encoding"] == "phase":
            rows.append(("coefficient fidelity", percent(result["coefficient_fidelity"])))
    if result["count_fidelity"] is not None:
        k = result["count_fidelity_iteration"]
        stale = f", at iteration {k}" if k < result["iterations"] - 1 else ""
        rows.append(("count fidelity", f"{100 * result['count_fidelity']:.1f} %{stale}"))
    if result["fit"]:
        rows += fit_facts(result["fit"], result["encoding"])
    elif result["status"] == "complete":
        rows.append(("fit", "too large to make in passing; use `sgqt fit`"))
    if result["simulated"]:
        planned = duration(result["planned_bench_s"])
        return [*rows, ("on the bench", f"would take {planned}, plus overhead and any pauses")]
    return [*rows, ("bench time", duration(result["elapsed_s"]))]


def fit_facts(fit: Result, encoding: str) -> list[tuple[str, str]]:
    rows = []
    if fit["fidelity"] is not None:
        rows.append((f"fit's {fidelity_name(encoding)}", percent(fit["fidelity"])))
    rows.append(("fit's infidelity", f"under {fit['infidelity_95']:.2g} (95 %, statistical)"))
    chi2 = "not defined" if fit["chi2_reduced"] is None else f"{fit['chi2_reduced']:.2f}"
    return [*rows, ("fit's χ²/n", f"{chi2}, from {fit['exposures']} exposures")]


def warnings(result: Result) -> list[str]:
    found = list((result.get("fit") or {}).get("warnings", []))
    steps = result.get("steps", {})
    found += [f"Step {name} failed: {s['failure']}" for name, s in steps.items() if s["failure"]]
    if result["paused"]:
        found.append(result["paused"])
    if result["torn_last_line"]:
        found.append("The journal's last line is torn and was skipped; resuming sets it aside.")
    fidelity = result.get("fidelity")
    if result["status"] == "complete" and fidelity is not None and fidelity < _LOW_FIDELITY:
        mirror = " (the simulated arm's own is simulation.mirror)" if result["simulated"] else ""
        found.append(
            "Warning: the run did not converge on the target. With enough iterations, suspect "
            f"the gains, the centres or a flip{mirror}."
        )
    if result["status"] == "interrupted":
        found.append(f'Continue with: sgqt resume "{result["folder"]}"')
    return found
