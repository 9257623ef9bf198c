"""10,000 randomly damaged inputs, in one process. Each must give a result or a message.

`python -m benchmarks.damage [INPUTS [SEED [KIND…]]]`. A hang ends the process, with its traceback.
"""

import faulthandler
import io
import random
import re
import sys
import time
import traceback
import warnings
import zipfile
from collections import Counter

import numpy as np
from scipy.io import savemat

from benchmarks.common import row, scratch
from instruments.errors import BadInput
from instruments.files.correction import read_correction
from instruments.files.inputs import InputWarning
from instruments.files.lookup import read_lut
from instruments.holograms.screen import Panel
from protocols.config.load import load_config
from tests.instruments.files import test_correction as corrections
from tests.instruments.files import test_lookup as lookups
from tests.instruments.files.tables import test_forms as tables
from tests.support import ptu
from tests.support.helpers import ROOT, CliRunner, sgqt

HANG_S = 60
PIECES = [
    *",;\t\n\r \"'#%.-+:[]{}()&*!|ei09\0−√½π",
    *("nan", "inf", "1e308", "1e-320", "9" * 40, "-1", "0", "1/0", "#N/A", "..", " ms", "H"),
]


def damaged(data, rng):
    """Inside a zip archive half of the time, where its checksums would hide every change."""
    if data.startswith(b"PK") and rng.random() < 0.5:
        old = zipfile.ZipFile(io.BytesIO(data))
        victim = rng.choice([name for name in old.namelist() if "theme" not in name])
        with zipfile.ZipFile(packed := io.BytesIO(), "w") as new:
            for name in old.namelist():
                new.writestr(
                    name, damaged(old.read(name), rng) if name == victim else old.read(name)
                )
        return packed.getvalue()
    for _ in range(rng.choice([1, 1, 2, 5])):
        at = rng.randrange(min(len(data), rng.choice([1000, len(data)])) + 1)
        end, piece = at + rng.choice([1, 1, 4, 40]), rng.choice(PIECES).encode()
        number = re.compile(rb"[\d.]+").search(data, at)
        data = rng.choice(
            [
                data[:at] + rng.randbytes(end - at) + data[end:],
                data[:at] + rng.choice([b"\0", b"\xff"]) * (end - at) + data[end:],
                data[:at] + piece + data[at:],
                data[: number.start()] + piece + data[number.end() :] if number else data[at:],
                data[:at] + data[end:],
                data[:end] + data[at:],
                data[:at],
            ]
        )
    return data


def command(*words):
    result = CliRunner().invoke(sgqt, [*map(str, words), "--json"], catch_exceptions=False)
    if result.exit_code:
        raise BadInput(result.stderr)
    assert not re.search(r"\b(NaN|Infinity)\b(?=[,\]}])", result.stdout), result.stdout


def lookup_table(path):
    Panel((16, 16), lut=read_lut(path)).greys(np.arange(9, dtype=np.uint16))


def correction(path):
    assert np.isfinite(read_correction(path, corrections.SIZE, None)).all()


def kinds(folder):
    """Each kind's share of the inputs, its sound samples, and what reads it."""
    pairs = "a;b;rate (kHz);t/ms;acc counts\n" + "".join(
        f"{a};{b};{2.5 if a != b else 0.1};500;2\n".replace(".", ",")
        for a in "HVDR"
        for b in "HVDR"
    )
    sheet = tables.workbook(one=[line.split(",") for line in tables.CLEAN.split()])
    events = [(k * 10**8 + 500 * c, c) for k in range(100) for c in (1, 2)]
    recordings = [
        ptu.write(folder / "sound", ptu.records_of(events, kind), 10, kind).read_bytes()
        for kind in (0x01010204, 0x01010304, 0x00010207)
    ]
    channels = ("--channels", 1, 2, "--window-ps", 1000)
    maps = dict(corrections.FORMS)
    slow = [maps.pop("MATLAB"), corrections.saved_as("HDF5")]  # each starts a child process
    slow.append(corrections.written(lambda file: savemat(file, {"w": corrections.RADIANS})))
    configs = [path.read_bytes() for path in sorted((ROOT / "configs").glob("*.yaml"))]
    configs = [re.sub(rb"(?m)^(extends|calibration):.*| *#.*", b"", text) for text in configs]
    return {
        "configs": (0.2, configs, lambda path: load_config(path, dry_run=True)),
        "tables": (0.2, [tables.CLEAN, pairs], lambda path: command("fit", path)),
        "workbooks": (0.08, [sheet], lambda path: command("fit", path)),
        "lookup tables": (0.2, list(lookups.FORMS.values()), lookup_table),
        "corrections": (0.15, list(maps.values()), correction),
        "MATLAB and HDF5": (0.02, slow, correction),
        "recordings": (0.15, recordings, lambda path: command("tags", path, *channels)),
    }


def outcome(read, path):
    faulthandler.dump_traceback_later(HANG_S, exit=True, file=sys.__stderr__)
    try:
        read(path)
    except BadInput:
        return "refused"
    except Exception:
        traceback.print_exc(limit=-4)
        return "traceback"
    finally:
        faulthandler.cancel_dump_traceback_later()
    return "read"


def main(inputs=10_000, seed=0, *only):
    warnings.simplefilter("ignore", InputWarning)
    warnings.simplefilter("error", RuntimeWarning)
    row("inputs", "read", "refused", "tracebacks", "slowest")
    tracebacks = 0
    with scratch(parent=None) as folder:
        for name, (share, samples, read) in kinds(folder).items():
            if only and name not in only:
                continue
            found, slowest = Counter(), 0
            samples = [data.encode() if isinstance(data, str) else data for data in samples]
            for data in samples:  # or a refusal would show nothing
                (folder / "sound").write_bytes(data)
                read(folder / "sound")
            for index in range(round(share * int(inputs))):
                rng, path = random.Random(f"{seed} {name} {index}"), folder / f"{name}{index}"
                path.write_bytes(damaged(rng.choice(samples), rng))
                start = time.perf_counter()
                found[result := outcome(read, path)] += 1
                slowest = max(slowest, time.perf_counter() - start)
                if result == "traceback":
                    print(f"{name} {index}: {path.read_bytes()[:500]!r}", file=sys.stderr)
                path.unlink()
            row(name, found["read"], found["refused"], found["traceback"], f"{slowest:.2f} s")
            tracebacks += found["traceback"]
    sys.exit(bool(tracebacks))


if __name__ == "__main__":
    main(*sys.argv[1:])
