import http.client
import json
import re
import socket
import threading
from contextlib import ExitStack, closing
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import sgqt
from instruments.simulated.devices import SimulatedCounter
from protocols.analysis import density
from protocols.experiments import result_of
from protocols.plots import Plot
from protocols.storage import record
from protocols.storage.record import read
from sgqt import figures
from sgqt.show.page import build
from sgqt.web.server import LocalServer, Watch
from tests.support import layout
from tests.support.helpers import PAPER, cli, cut, line_count, lines, quick, run, wait_for
from tests.support.warm import Warm, draw_only_the_counts

pytestmark = pytest.mark.usefixtures("shared_fits")
HOSTILE = "<script>console.error(1)</script><img src=x> `a` $\\bad{$"


@pytest.fixture(autouse=True)
def at_screen_resolution(monkeypatch):
    render = figures.render
    monkeypatch.setattr(
        figures, "render", lambda figure, kind="png", dpi=0: render(figure, kind, 110)
    )


def test_the_page_renders_alone_and_text_stays_text(page):
    trouble = "simulation.faults=[{kind: blocked, at_s: 20, for_s: 30}]"
    monitor = f"monitors.x={{driver: simulated, unit: '{HOSTILE[-7:]}'}}"
    run("r", f"name='{HOSTILE}'", f"note='{HOSTILE}'", trouble, monitor)
    cli("resume", "r", "--iterations", 20)
    before = {path: path.read_bytes() for path in Path("r").iterdir()}
    files = cli("report", "r", "-o", "out/r.html", "--figures", "figures").json["figures"]
    assert before == {path: path.read_bytes() for path in Path("r").iterdir()}
    page.goto(Path("out/r.html").absolute().as_uri())
    assert page.inner_text("h1").startswith(HOSTILE) and page.locator("script").count() == 0
    assert page.evaluate("[...document.images].filter(i => i.naturalWidth > 500).length") == 8
    assert all(re.search(r"UTC, .*/r\b", title) for title in (page.title(), page.inner_text("h1")))
    answer = page.locator("#answer").bounding_box()
    assert answer["y"] + answer["height"] < 720 and "To quote" in page.inner_text("#answer")
    text = page.inner_text("body")
    assert all(words in text for words in ("SIMULATED", "Paused", "Resumed", "numpy"))
    assert [Path(file).read_bytes()[:4] for file in files] == [b"\x89PNG", b"%PDF"] * 8


@pytest.mark.parametrize(
    "settings",
    [
        ("state.modes=[-1, 1]", "algorithm.method=standard", "simulation.white_noise=0.3"),
        (
            f"state.modes={list(range(-10, 11))}",
            "monitors.pump_power_at_the_crystal.driver=simulated",
        ),
    ],
)
def test_nothing_is_clipped_or_overlaps(page, settings):
    run("r", "state.encoding=amplitude", f"name={'long' * 30}", *settings)
    result = result_of(work := read(Path("r")), with_plots=True)
    found = {plot.name: layout.collisions(figures.draw(plot, "simulated")) for plot in result.plots}
    assert not any(found.values()), found
    page.set_content(build(work, result))
    page.click("summary")
    assert [layout.clipped(page, width) for width in layout.WIDTHS] == [[]] * 3
    page.add_style_tag(
        content=".numbers { width: 100px; overflow: hidden }"
    )  # and the check can fail
    assert layout.clipped(page, 1200)


def test_a_large_density_matrix_keeps_its_labels():
    maps = density.matrix_maps(np.eye(21) / 21, range(-10, 11), "ρ")
    figure = figures.draw(Plot("", "", "", maps, 2), "simulated")
    assert layout.collisions(figure) == []
    figure.text(0.99, 0.5, "cut off")
    assert layout.collisions(figure) == ["cut off"]


def test_the_live_page_follows_a_run_until_it_dies_and_finishes(page):
    process = Warm(*quick("algorithm.iterations=60", "simulation.time_scale=0.5"), "--out", "r")
    wait_for(lambda: line_count("r") > 5)
    watcher = Warm("watch", "r", first=draw_only_the_counts)
    try:
        wait_for(lambda: watcher.printed()[0].endswith("\n"))
        page.goto(json.loads(watcher.printed()[0])["url"])
        assert "Running" in page.inner_text("#status")
        page.click("summary")
        page.evaluate("window.unreloaded = true; scrollTo(0, 700)")
        source = page.get_attribute("#figure-counts img", "src")
        page.wait_for_function(
            "old => document.querySelector('#figure-counts img').src != old",
            arg=source,
            polling=100,
        )
        process.kill()
        page.wait_for_selector("#status:has-text('Died')")
        assert page.evaluate("[unreloaded, scrollY, document.querySelector('details').open]") == [
            True,
            700,
            True,
        ]
        cli("resume", "r", "--set", "simulation.time_scale=0")
        page.wait_for_selector("#status:has-text('Finished')")
        page.close()
    finally:
        for child in (process, watcher):
            child.kill()
            child.communicate()


def test_the_server_offers_that_page_alone(monkeypatch):
    run("r")
    monkeypatch.setattr("sgqt.show.page._pictures", lambda *_, **__: [])
    with Watch(Path("r"), 0) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()

        def status(path, **headers):
            with closing(http.client.HTTPConnection(*server.server_address)) as connection:
                connection.request("GET", path, headers=headers)
                return connection.getresponse().status

        assert server.server_address[0] == "127.0.0.1" and status("/") == 200
        assert {status(path) for path in ("/journal.jsonl", "/../r/config.yaml")} == {404}
        assert status("/", Host="elsewhere.example") == 403
        assert "choose another" in cli("watch", "r", "--port", server.server_port, code=2).text
        server.shutdown()
    with Watch(Path("r"), server.server_port) as again:  # at once, after those connections
        assert again.url == server.url


def test_on_windows_two_servers_never_share_a_port(monkeypatch):
    monkeypatch.setattr("sgqt.web.server.sys", SimpleNamespace(platform="win32"))
    with LocalServer(0) as server:
        assert not server.socket.getsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR)


def test_a_queue_shows_its_present_run_and_every_runs_pauses(monkeypatch):
    seen, count = [], SimulatedCounter.count
    monkeypatch.setattr("sgqt.figures.save", lambda *_: [])
    monkeypatch.setattr("sgqt.show.page._pictures", lambda *_, **__: [])

    def look_once_in_each_pause(self, seconds):
        runs = sorted(Path("q/runs").glob("*"))
        if runs and line_count(runs[-1]) and len(lines(runs[-1], "pause")) * len(runs) > len(seen):
            watch[0]._rest_until = 0  # a simulation may pause before the page is due again
            seen.append((sgqt.summary("q")["paused"], watch[0].current()[1]))
        elif not watch:
            watch.append(stack.enter_context(Watch(Path("q"), 0)))
        return count(self, seconds)

    monkeypatch.setattr(SimulatedCounter, "count", look_once_in_each_pause)
    blocked = "simulation.faults=[{kind: blocked, at_s: 10, for_s: 300}]"
    with ExitStack() as stack:
        watch = []
        cli("sweep", *quick(blocked, "sweep.repeats=2")[1:], "--out", "q")
    for number, (paused, html) in enumerate(seen):
        assert "singles fell" in paused
        assert f"Paused. The run cell000-repeat000{number} has done 2 of 12 iterations" in html
    html = build(queue := read(Path("q")), result_of(queue))
    assert len(seen) == html.count("Paused:") == html.count("Recovered") == 2
    lengths = [end - start for own in record.run_pauses(queue).values() for start, end in own]
    assert lengths == pytest.approx([300, 300], abs=10) and not sgqt.summary("q")["paused"]


@pytest.mark.parametrize(
    ("settings", "keep"),
    [
        ((), 1),
        ((), 3),
        (("state.target=unknown",), 1),
        (("state={target: unknown, encoding: amplitude}",), None),
        (("state={encoding: projector, modes: [7]}",), None),
        (
            (
                "simulation={pair_rate_hz: 0, singles_hz: 0, dark_hz: 0}",
                "guard.min_singles_fraction=0",
            ),
            None,
        ),
    ],
)
@pytest.mark.filterwarnings("error::UserWarning")
def test_odd_and_unfinished_runs_have_a_report(settings, keep):
    run("r", *settings)
    cut("r", keep)
    assert "figure-counts" in Path(cli("report", "r").json["file"]).read_text(encoding="utf-8")


def test_sweeps_and_calibrations_have_a_report(page):
    cli("sweep", *quick(f"sweep.grid={{note: ['{HOSTILE}', '=1+1']}}")[1:], "--out", "s")
    assert '"\'=1+1"' in Path("s/table.csv").read_text(encoding="utf-8")
    cli("calibrate", "delay", PAPER, "-o", "cal.yaml", "--dry-run", "--out", "c")
    for folder, words in (("s", HOSTILE), ("c", "detector delay")):
        page.goto(Path(cli("report", folder).json["file"]).absolute().as_uri())
        assert words in page.inner_text("#summary") and page.locator("img").count() == 1
        assert [layout.clipped(page, width) for width in layout.WIDTHS] == [[]] * 3
        cut(folder, 1)
        assert "Died" in Path(cli("report", folder).json["file"]).read_text(encoding="utf-8")


@pytest.mark.parametrize("problem", ["none", "full disk", "garbled"])
def test_a_result_is_stored_and_follows_its_folder(problem, monkeypatch):
    def full(*_):
        raise OSError("No space left on device")

    with monkeypatch.context() as patch:
        if problem == "full disk":
            patch.setattr("protocols.storage.results.write_file", full)
        first = run("runs/r")
    if problem == "garbled":
        Path("runs/r/result.jsonl").write_text("{", encoding="utf-8")
    assert cli("show").json["runs"][0]["verdict"] == "quote"
    cli("resume", "runs/r")
    Path("runs/r").rename("runs/moved")
    monkeypatch.delattr("protocols.experiments._analysed")  # so that it cannot be fitted again
    assert cli("show", "runs/moved").json == first | {"folder": str(Path("runs/moved"))}
    assert cli("show").json["runs"][0]["fidelity"] == first["fidelity"]
