"""How often the page of `sgqt align` updates, and its memory over a simulated hour. Linux only.

Add the word `pace` or `memory` to measure only that.
"""

import json
import re
import shutil
import sys
import time
from contextlib import contextmanager
from pathlib import Path

from playwright.sync_api import sync_playwright

from benchmarks.common import row, scratch
from tests.support.helpers import PAPER, sets, spawn
from tests.support.plugin_bench import PluginBench

WATCH_S = 10
# The frames that the browser paints with a new reading in them.
PAINTED = """(seconds) => new Promise((done) => {
  const [start, times] = [performance.now(), []];
  let seen = readings.at(-1).number;
  requestAnimationFrame(function look(now) {
    if (readings.at(-1).number != seen) times.push(now);
    seen = readings.at(-1).number;
    now - start < 1000 * seconds ? requestAnimationFrame(look) : done(times);
  });
})"""


@contextmanager
def opened(browser, folder, *words):
    process = spawn("align", *words, "--out", folder)
    try:
        page = browser.new_page(viewport={"width": 1280, "height": 720})
        page.goto(json.loads(process.stdout.readline())["url"])
        page.wait_for_function("() => readings.length > 3", timeout=120_000)
        yield process, page
        start = time.perf_counter()
        page.close()
        assert process.wait(60) == 0
        print(f"ended {time.perf_counter() - start:.1f} s after its page closed", file=sys.stderr)
    finally:
        process.kill()


def pace(browser, folder, name, *words):
    """Updates a second: left alone, and while a key repeats 30 times a second."""
    with opened(browser, folder / name, *words) as (_, page):
        alone = len(page.evaluate(PAINTED, WATCH_S)) / WATCH_S
        page.evaluate("() => { setInterval(() => send('nudge', 'defocus', 0.01), 33) }")
        row(name, f"{alone:.1f}", f"{len(page.evaluate(PAINTED, WATCH_S)) / WATCH_S:.1f}")


def resident_mb(pid):
    status = Path(f"/proc/{pid}/status").read_text(encoding="utf-8")
    return int(re.search(r"VmRSS:\s*(\d+)", status)[1]) / 1024


def memory(browser, folder):
    """Megabytes of the command and of the browser's tab, with a key pressed about every 10 s."""
    words = (PAPER, "--dry-run", *sets("simulation.time_scale=0"))
    with opened(browser, folder / "hour", *words) as (process, page):
        tools, presses, next_key_s = page.context.new_cdp_session(page), 0, 0
        for minutes in (5, 15, 30, 45, 60):
            while (now_s := page.evaluate("readings.at(-1).time_s")) < 60 * minutes:
                if now_s > next_key_s:
                    page.keyboard.press(["ArrowLeft", "y", "2", "h", "1"][presses % 5])
                    presses, next_key_s = presses + 1, now_s + 10
                time.sleep(0.1)
            tools.send("HeapProfiler.collectGarbage")
            parts = browser.new_browser_cdp_session().send("SystemInfo.getProcessInfo")
            tabs = [part["id"] for part in parts["processInfo"] if part["type"] == "renderer"]
            row(
                f"{minutes} min",
                f"{presses} keys",
                f"command {resident_mb(process.pid):.1f} MB",
                f"tab {max(map(resident_mb, tabs)):.0f} MB",
                f"its heap {tools.send('Runtime.getHeapUsage')['usedSize'] / 2**20:.2f} MB",
                f"journal {(folder / 'hour' / 'journal.jsonl').stat().st_size / 2**20:.0f} MB",
            )


if __name__ == "__main__":
    with scratch() as place, sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        if "memory" not in sys.argv:
            pace(chromium, place, "paper", PAPER, "--dry-run")
            pace(chromium, place, "realistic", PAPER.with_name("realistic.yaml"), "--dry-run")
            with PluginBench(place / "drivers") as bench:
                pace(chromium, place, "plug-in", bench.config)
        if "pace" not in sys.argv:
            memory(chromium, place)
