import io
from pathlib import Path

import pytest

from sgqt.show import progress, terminal
from tests.support.helpers import wait_for


@pytest.fixture(autouse=True)
def of_80_columns(monkeypatch):
    def screen():
        return terminal.Console(width=80, force_terminal=True, color_system=None)

    monkeypatch.setattr(terminal, "console", screen)


def test_words_and_paths_stay_whole(capsys):
    (folder := Path("a long name " * 8 + "end")).mkdir()
    terminal.show_facts([("words", "word " * 20), ("folder", str(folder))])
    first, second, path = capsys.readouterr().out.splitlines()
    assert len(first) <= 80 and second.startswith(" " * 24 + "word") and path.endswith(str(folder))


@pytest.mark.parametrize("columns", [2, 5, 9])
@pytest.mark.parametrize("digits", range(3, 10))
def test_no_number_in_a_table_is_split(capsys, columns, digits):
    number = f"{-1 / 3:.{digits}f} ± 1"
    terminal.table([f"c {i}" for i in range(columns)], [[number] * columns] * 2)
    text = capsys.readouterr().out
    assert text.count(number) == 2 * columns and max(map(len, text.splitlines())) <= 80


def test_a_queues_result_does_not_count_as_an_iteration():
    bar = progress.TerminalBar("Measuring")
    bar.observe({"kind": "progress", "done": 99, "total": 100})
    bar.observe({"kind": "step", "fidelity": None})
    bar.observe({"kind": "result", "repeats": [0], "run": {}})
    assert bar.task.completed == 100


@pytest.mark.parametrize(("total", "shown"), [(None, "so far"), (8, "3/8")])
def test_work_that_says_nothing_still_shows_in_a_log(monkeypatch, total, shown):
    log = io.StringIO()
    monkeypatch.setattr(progress, "console", lambda **_: terminal.Console(file=log))
    monkeypatch.setattr(progress, "_FIRST_LOG_S", 0.01)
    monkeypatch.setattr(progress, "_LOG_EVERY_S", 0.01)
    with progress.progress("Fitting") as observe:
        observe({"kind": "progress", "done": 3, "total": total})
        wait_for(lambda: shown in log.getvalue(), seconds=20)
    assert log.getvalue().startswith("Fitting")
