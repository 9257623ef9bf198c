"""How quickly tables, lookup tables and corrections beyond their limits are refused. POSIX only."""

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


def inflated(part, piece, times):
    def write(path):
        sound = zipfile.ZipFile(io.BytesIO(workbook(one=[["c0", "c1", "counts"]])))
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
            for name in sound.namelist():
                archive.writestr(name, piece * times if part in name else sound.read(name))

    return write


def text(piece, times, first=""):
    return lambda path: path.write_text(first + piece * times, encoding="utf-8")


def hdf5(path):
    with h5py.File(path, "w") as file:
        file.create_dataset("phase", (100_000, 100_000), float, compression="gzip")


TABLES = {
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
CORRECTIONS = {
    "100 megapixels.png": lambda path: Image.new("1", (10_000, 10_000)).save(path),
    "60 MB of text.csv": text("1," * 1500 + "\n", 20_000),
}

if __name__ == "__main__":
    with scratch() as folder:
        hologram = ("hologram", PAPER, "-o", folder / "x.png", "--set")
        for command, key, cases in (
            (("fit",), "", TABLES),
            (hologram, "slm.lut_file=", LOOKUP_TABLES | ARRAYS),
            (hologram, "slm.correction_file=", CORRECTIONS | ARRAYS),
        ):
            for name, write in cases.items():
                if not (path := folder / name.replace(",", "")).exists():
                    write(path)
                row(
                    key + name,
                    "{:.2f} s, {:.0f} MB".format(*cost(*command, key + str(path), code=2)),
                )
