"""The CPU time and memory in which input beyond each stated limit is refused. POSIX only."""

import io
import zipfile

import h5py
import numpy as np
from PIL import Image
from scipy.io import savemat

from benchmarks.common import cost, row, scratch
from tests.instruments.files.tables.test_forms import workbook
from tests.support.helpers import PAPER

ZEROS = np.zeros((8000, 8000))  # 512 MB
CELL = b"<c><v>1</v></c>"
LAUGHS = "".join(f"a{i}: &a{i} [{', '.join([f'*a{i - 1}'] * 9)}]\n" for i in range(1, 30))
MANY = list(range(1000))


def inflated(part, piece, times):
    def write(path):
        sound = zipfile.ZipFile(io.BytesIO(workbook(one=[["c0", "c1", "counts"]])))
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
            for name in sound.namelist():
                archive.writestr(name, piece * times if part in name else sound.read(name))

    return write


def text(piece, times=1, first=""):
    return lambda path: path.write_text(first + piece * times, encoding="utf-8")


def hdf5(path):
    with h5py.File(path, "w") as file:
        file.create_dataset("phase", (100_000, 100_000), float, compression="gzip")


CONFIGS = {
    "a 50 MB config.yaml": text("#", 50_000_000),
    "deep nesting.yaml": text("[", 100_000, "a: "),
    "many values.yaml": text("a: [" + "1," * 120_000 + "]"),
    "aliases.yaml": text("a0: &a0 1\n" + LAUGHS),
    "5000 modes.yaml": text(f"state: {{modes: {list(range(5000))}}}"),
    "10¹² iterations.yaml": text("algorithm: {iterations: 1e12}"),
    "10⁹ cells.yaml": text(f"sweep: {{grid: {{seed: {MANY}, name: {MANY}, note: {MANY}}}}}"),
}
TABLES = {
    "a 100 MB table.csv": text("1,", 50_000_000),
    "600,000 rows.csv": text("1,0,5\n", 600_000, "c0,c1,counts\n"),
    "100,000 columns.csv": text("".join(f"c{i}," for i in range(100_000)) + "counts\n1,2\n"),
    "4 MB with no header.csv": text("\n", 4_000_000),
    "300 modes.csv": text(
        "0.5," * 300 + "7\n", 3000, "".join(f"c{i}," for i in range(300)) + "counts\n"
    ),
    "a 500 MB sheet.xlsx": inflated("sheet2", b" ", 500_000_000),
    "60,000 rows.xlsx": inflated("sheet2", b"<row>" + 3 * CELL + b"</row>", 60_000),
    "4 million cells.xlsx": inflated("sheet2", b"<row>" + 400 * CELL + b"</row>", 10_000),
    "60 MB of styles.xlsx": inflated("styles", b"<xf/>", 12_000_000),
    "60,000 long rows.csv": text("0.5," * 120 + "1\n", 60_000, "c0,c1,counts\n"),
    "8 million cells.csv": text("0.5," * 199 + "1\n", 40_000, "c0,c1,counts\n"),
    "one 30 MB line.csv": text("1,", 15_000_000),
}
ARRAYS = {
    "512 MB.npy": lambda path: np.save(path, ZEROS),
    "512 MB.npz": lambda path: np.savez_compressed(path, ZEROS),
    "512 MB.mat": lambda path: savemat(path, {"w": ZEROS}, do_compression=True),
    "80 GB.h5": hdf5,
}
LOOKUP_TABLES = {
    "100,000 entries.txt": text("1\n", 100_000),
    "a row of 100,000.txt": text("1,", 100_000),
    "60,000 rows of 15.txt": text("1 " * 15 + "\n", 60_000),
}
PICTURES = {"100 megapixels.png": lambda path: Image.new("1", (10_000, 10_000)).save(path)}
CORRECTIONS = PICTURES | {"60 MB of text.csv": text("1," * 1500 + "\n", 20_000)}
WORK = {
    "10⁸ points": ["scan", *(f"--vary=slm.psi.centre_px.{axis}=400:500:10000" for axis in "xy")],
    "200 modes": ["process", "--set=state.modes=0..199"],
    "201 modes": ["source", "tomography", "--set=state.modes=0..200"],
}

if __name__ == "__main__":
    with scratch(parent=None) as folder:
        hologram = ("hologram", PAPER, "-o", folder / "x.png", "--set")
        for command, key, cases in (
            (("sweep", "--dry-run"), "", CONFIGS),
            (("fit",), "", TABLES),
            (("image",), "", PICTURES),
            (hologram, "slm.lut_file=", LOOKUP_TABLES | ARRAYS),
            (hologram, "slm.correction_file=", CORRECTIONS | ARRAYS),
        ):
            for name, write in cases.items():
                if not (path := folder / name.replace(",", "")).exists():
                    write(path)
                seconds, memory = cost(*command, key + str(path), code=2)
                row(command[0], key + name, f"{seconds:.2f} s", f"{memory:.0f} MB")
        for name, words in WORK.items():
            seconds, memory = cost(*words, PAPER, "--dry-run", "--out", folder / "work", code=2)
            row(words[0], name, f"{seconds:.2f} s", f"{memory:.0f} MB")
