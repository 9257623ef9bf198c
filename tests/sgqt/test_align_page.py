"""`sgqt align` as it is used: a process of its own, and a real browser."""

import http.client
import io
import json
import signal
import threading
from contextlib import closing
from http.server import HTTPServer, SimpleHTTPRequestHandler
from pathlib import Path
from urllib.parse import urlsplit

import numpy as np
import pytest
from PIL import Image

from sgqt.web import align as served
from tests.support import layout
from tests.support.helpers import cli, line_count, lines, posix_only, sets, wait_for
from tests.support.warm import Warm

CONFIG = """\
name: <b>ours</b>
seed: 1
state: {modes: [-1, 0, 1], target: [1, 0, 1]}
algorithm: {iterations: 1}
counter: {driver: simulated}
slm:
  size_px: [800, 400]
  settle_s: 0.02
  sigma:
    centre_px: [600, 200]  # by eye
simulation:
  waist_px: 50
  beam_offset_px: {sigma: [20, 0]}
"""
DRAWN = "$('frame').toDataURL()"


def close_sooner():
    served.RELOAD_S = 0.1


@pytest.fixture
def align():
    started = []

    def start(*settings, first=None):
        Path("lab.yaml").write_text(CONFIG, encoding="utf-8")
        words = ("lab.yaml", "--dry-run", "--out", "a", *sets(*settings))
        started.append(process := Warm("align", *words, first=first))
        wait_for(lambda: process.printed()[0].endswith("\n"))
        return process, json.loads(process.printed()[0])["url"]

    yield start
    for process in started:
        process.kill()
        process.communicate()


def until(page, condition):
    page.wait_for_function(f"() => {condition}", polling=50)


def frame(page):
    return np.array(Image.open(io.BytesIO(page.request.get(page.url + "frame.png").body())))


def reference_hz(folder):
    cli("run", "lab.yaml", "--dry-run", "--out", folder)
    return next(m["coincidences"] for m in lines(folder) if m["role"] == "reference")


def test_keys_move_the_frame_and_the_rate_and_saving_changes_the_next_run(align, page):
    process, url = align(first=close_sooner)
    misaligned_hz = reference_hz("before")
    page.set_viewport_size({"width": 1280, "height": 720})
    page.goto(url)
    until(page, "readings.length && loaded")
    assert page.inner_text("h1") == "Aligning <b>ours</b>"
    assert page.inner_text("#mark") == "SIMULATED"
    assert int(page.inner_text("#pairs")) < 4000
    before, shown = frame(page), page.evaluate(f"() => {DRAWN}")

    page.keyboard.press("Shift+ArrowRight")
    page.keyboard.press("Shift+ArrowRight")
    until(page, "$('sigma-centre_x').innerText == 620 && $('pairs').innerText > 4700")
    after = frame(page)
    page.wait_for_function(f"(old) => {DRAWN} != old", arg=shown, polling=50)
    assert np.array_equal(before[:, :400], after[:, :400])
    assert after.any(axis=0).nonzero()[0][-1] == before.any(axis=0).nonzero()[0][-1] + 20
    page.keyboard.press("m")
    until(page, "sound.wave.frequency.value > 650 && sound.volume.gain.value > 0.05")
    page.keyboard.press("7")  # nothing on the panel
    until(page, "panel.pattern == 'blank' && sound.wave.frequency.value < 250")
    page.keyboard.press("5")  # a π step, which is now on the beam's centre
    until(page, "panel.pattern == 'step_x' && $('singles-psi').innerText > 1e4")
    assert page.evaluate("readings.every((r) => r.pairs_hz < 1000)")

    assert "lab.yaml" in page.inner_text("#saving")
    page.click("#save")
    page.wait_for_selector("#notice:has-text('Saved')")
    assert "centre_px: [620.0, 200] # by eye" in Path("lab.yaml").read_text(encoding="utf-8")
    assert misaligned_hz < 4000 and reference_hz("after") == pytest.approx(5000, rel=0.06)

    page.keyboard.press("Space")  # the button has not kept the keyboard
    page.keyboard.press("y")
    until(page, "$('psi-defocus').innerText == 0.1")
    assert "Saved" not in page.inner_text("aside") and "not saved" in page.inner_text("#unsaved")
    assert page.evaluate("document.documentElement.scrollHeight") <= 720
    assert [layout.clipped(page, width) for width in (700, 1280, 1920)] == [[]] * 3
    page.close()
    wait_for(lambda: process.poll() is not None)
    assert process.returncode == 0 and cli("show", "a").json["status"] == "complete"
    assert 'Not saved: --set "slm.psi.zernike_rad.defocus=0.1"' in process.printed()[1]
    assert len(list(Path().glob("lab.yaml.*.bak"))) == 1


def test_a_laser_is_shown_in_watts_and_two_panels_side_by_side(align, page):
    _, url = align("simulation.laser.power_w=3e-6", "slm.sigma.panel.size_px=[900, 500]")
    page.goto(url)
    until(page, "readings.length && loaded")
    number, unit = page.inner_text("#pairs").split()
    assert unit == "nW" and 200 < float(number) < 1000  # a π step, 20 px off a waist of 50
    greys = frame(page)
    assert greys.shape == (500, 1700) and greys[200, 390:410].any() and greys[200, 1390:1410].any()


def test_ending_keeps_the_nudges_that_were_not_saved(align, page):
    process, url = align()
    page.goto(url)
    until(page, "readings.length")
    page.keyboard.press("e")
    page.click("#save")
    page.wait_for_selector("#notice:has-text('Saved to')")
    page.keyboard.press("e")
    page.click("#stop:has-text('End without saving')")
    page.wait_for_selector("#trouble:has-text('The instruments are free')")
    assert page.inner_text("#notice") == 'Not saved: --set "slm.sigma.turn_deg=1.0"'
    wait_for(lambda: process.poll() is not None)
    assert lines("a", "notice")[-1]["unsaved"] == {"slm.sigma.turn_deg": 1}


def test_darkness_reads_zero_and_a_lost_counter_reads_as_lost(align, page):
    faults = "[{kind: blocked, at_s: 0, for_s: 1e5}, {kind: counter, at_s: 2, for_s: 1e5}]"
    process, url = align(f"simulation.faults={faults}", "guard.reconnects=100")
    page.goto(url)
    page.wait_for_selector("#trouble:has-text('counter failed')")
    assert page.evaluate("readings.length > 15 && readings.every((r) => r.pairs_hz == 0)")
    assert page.inner_text("#pairs") == "0" and page.get_attribute("#rates", "class") == "stale"
    page.reload()
    page.wait_for_selector("#trouble:has-text('counter failed')")
    assert process.poll() is None and not lines("a", "pause")
    page.click("#stop")
    page.wait_for_selector("#trouble:has-text('The instruments are free')")


def test_another_site_can_neither_drive_nor_read_it(align, browser):
    process, url = align()
    address, nudge = urlsplit(url), json.dumps({"action": "nudge", "name": "turn", "amount": 1})

    def status(path, body=None, **headers):
        with closing(http.client.HTTPConnection(address.netloc)) as connection:
            headers = {"Content-Type": "application/json"} | headers
            connection.request("POST" if body else "GET", path, body, headers)
            reply = connection.getresponse()
            assert not any(name.lower().startswith("access-control") for name in reply.headers)
            return reply.status

    root, command = address.path, address.path + "command"
    assert address.hostname == "127.0.0.1" and status(root) == 200
    assert {status(path) for path in ("/", "/events", "/frame.png", root[:-2] + "/")} == {403}
    assert status("/command", nudge) == status(root, Host="elsewhere.example") == 403
    assert status(command, nudge, Origin="http://127.0.0.1:1") == 403
    assert status(command, nudge, **{"Content-Type": "text/plain"}) == 415
    assert {status(command, bad) for bad in ("{", nudge.replace("1", "NaN"), "[]")} == {400}
    assert status(root + "../lab.yaml") == 404

    # Even a site that has been told the secret gets nowhere.
    with HTTPServer(("127.0.0.1", 0), SimpleHTTPRequestHandler) as other:
        threading.Thread(target=other.serve_forever, args=[0.01], daemon=True).start()
        with closing(browser.new_page()) as tab:
            tab.goto(f"http://127.0.0.1:{other.server_port}/")
            got_through = tab.evaluate(
                """([url, body]) => Promise.allSettled([
                  fetch(url), fetch(url + "frame.png"),
                  fetch(url + "command", {method: "POST", body, mode: "no-cors"}),
                  fetch(url + "command",
                        {method: "POST", body, headers: {"Content-Type": "application/json"}}),
                  Object.assign(new Image(), {src: url + "frame.png"}).decode(),
                  new Promise((onmessage, onerror) =>
                    Object.assign(new EventSource(url + "events"), {onmessage, onerror})),
                ]).then((all) => all.filter((each) => each.status == "fulfilled").length)""",
                [url, nudge],
            )
        other.shutdown()
    assert got_through == 0
    assert status(command, nudge.replace("turn", "defocus")) == 200
    wait_for(lambda: "zernike_rad" in Path("a/journal.jsonl").read_text("utf-8").split("\n")[-2])
    assert status(command, '{"action": "stop"}') == 200
    wait_for(lambda: process.poll() is not None)
    assert lines("a")[-1]["settings"] == {"slm.sigma.zernike_rad": {"defocus": 0.1}}
    assert process.returncode == 0 and root[1:-1] not in Path("a/journal.jsonl").read_text("utf-8")


@posix_only
def test_ctrl_c_ends_it_well(align):
    process, url = align()
    wait_for(lambda: line_count("a") > 3)
    taken = cli("align", "lab.yaml", "--dry-run", "--port", urlsplit(url).port, code=2)
    assert "choose another" in taken.text and not Path("runs").exists()
    process.send_signal(signal.SIGINT)
    wait_for(lambda: process.poll() is not None)
    assert process.returncode == 0 and lines("a", None)[-1]["kind"] == "end"
