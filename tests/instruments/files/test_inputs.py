import pytest

from instruments.files.inputs import read_text

TEXTS = [
    "seed: 1\n",
    "c0,c1,counts\n√2/2,−i/√2,5\n½,π,7\n",
    "t (µs);45°\n1;2\n",
    "# 光路 ψ\n0\n50\n",
]
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]


@pytest.mark.parametrize(
    ("text", "encoding"),
    [*((text, encoding) for text in TEXTS for encoding in ENCODINGS), (TEXTS[2], "cp1252")],
)
def test_short_texts_come_back_whole(tmp_path, text, encoding):
    (tmp_path / "t").write_bytes(text.encode(encoding))
    assert read_text(tmp_path / "t", 1000) == text
