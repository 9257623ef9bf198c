"""How quickly input beyond the stated limits is refused. POSIX only."""

from PIL import Image

from benchmarks.common import cost, row, scratch

LAUGHS = "".join(f"a{i}: &a{i} [{', '.join([f'*a{i - 1}'] * 9)}]\n" for i in range(1, 30))
MANY = list(range(1000))
CONFIGS = {
    "a 50 MB config": "#" * 50_000_000,
    "deep nesting": "a: " + "[" * 100_000,
    "many values": "a: [" + "1," * 120_000 + "]",
    "aliases": "a0: &a0 1\n" + LAUGHS,
    "5000 modes": f"state: {{modes: {list(range(5000))}}}",
    "10¹² iterations": "algorithm: {iterations: 1e12}",
    "10⁹ cells": f"sweep: {{grid: {{seed: {MANY}, name: {MANY}, note: {MANY}}}}}",
}
TABLES = {
    "a 50 MB table": "1," * 25_000_000,
    "600,000 rows": "c0,c1,counts\n" + "1,0,5\n" * 600_000,
    "100,000 columns": "".join(f"c{i}," for i in range(100_000)) + "counts\n1,2\n",
    "4 MB with no header": "\n" * 4_000_000,
}

if __name__ == "__main__":
    with scratch() as folder:
        for command, file, cases in (("sweep", "x.yaml", CONFIGS), ("fit", "x.csv", TABLES)):
            for name, text in cases.items():
                (folder / file).write_text(text, encoding="utf-8")
                row(name, "{:.2f} s, {:.0f} MB".format(*cost(command, folder / file, code=2)))
        Image.new("1", (10_000, 10_000)).save(folder / "x.png")
        row(
            "100 megapixels", "{:.2f} s, {:.0f} MB".format(*cost("image", folder / "x.png", code=2))
        )
