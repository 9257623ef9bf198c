"""A simulated bench behind plug-in drivers, so that sgqt takes it for real hardware.

It answers at once. Its time advances only with the counting, and is kept in a file with its
hidden truths, so it lasts from command to command and a test can change it at any moment.
"""

import json
import os
import sys
from collections import defaultdict
from contextlib import ExitStack
from functools import lru_cache
from pathlib import Path
from unittest import mock

import numpy as np

from instruments import registry
from instruments.interfaces import SimulatedClock, check_frame
from instruments.simulated.arm import pose_at
from instruments.simulated.devices import SimulatedCounter, SimulatedMeter, World
from instruments.simulated.optics import Optics
from protocols.config import experiment
from protocols.config.experiment import load_panel
from protocols.config.load import load_config
from tests.support.helpers import ROOT

RESTLESS = ROOT / "configs" / "restless.yaml"
_ENTRY_POINTS = f"""\
[sgqt.slm]
plugin = {__name__}:PluginSlm
[sgqt.counter]
plugin = {__name__}:PluginCounter
photodiode = {__name__}:PluginMeter
"""


class PluginBench:
    """The test's handle. Inside `with`, this process and its children find the drivers.

    The truths are those of the config `truth`, changed by `settings` as by `--set`. `config` is
    the file to give to sgqt, and holds none of them. A truth with `slm.sigma.panel` gets two
    plug-in panels, and one with `simulation.laser` a plug-in that gives `Reading`s.
    """

    def __init__(self, folder, *settings, truth=RESTLESS):
        self.folder = Path(folder).absolute()
        self.config = self.folder / "lab.yaml"
        (package := self.folder / "plugin_bench-1.dist-info").mkdir(parents=True)
        driver = {"driver": "plugin", "options": {"folder": str(self.folder)}}
        true = load_config(Path(truth), settings, dry_run=True)
        slm = true.slm
        grating = {"grating_period_px", "grating_angle_deg"}  # which the fibres are aligned to
        halves = {half: getattr(slm, half).model_dump(include=grating) for half in ("psi", "sigma")}
        if second := slm.sigma.panel:
            options = driver["options"] | {"half": "sigma"}
            halves["sigma"]["panel"] = {"options": options, "size_px": second.size_px}
        config = {
            "algorithm": {"method": "adaptive", "iterations": 100},
            "measurement": {"monitor_every": 0},
            "slm": driver | {"settle_s": 0, "size_px": slm.size_px} | halves,
            "counter": driver | {"driver": "photodiode" if true.has_laser else "plugin"},
        }
        for path, text in {
            package / "METADATA": "Name: plugin-bench\nVersion: 1\n",
            package / "entry_points.txt": _ENTRY_POINTS,
            self.config: json.dumps(config),
        }.items():
            path.write_text(text, encoding="utf-8")
        settings = ["seed=0", *settings, "simulation.response_s=0"]
        _save(self.folder, {"truth": str(truth), "settings": settings, "time_s": 0, "exposures": 0})

    def __enter__(self):
        self._exit = ExitStack()
        paths = [str(self.folder), str(ROOT), *filter(None, [os.environ.get("PYTHONPATH")])]
        self._exit.callback(registry._entries.cache_clear)
        self._exit.enter_context(mock.patch.object(sys, "path", [str(self.folder), *sys.path]))
        self._exit.enter_context(mock.patch.dict(os.environ, PYTHONPATH=os.pathsep.join(paths)))
        registry._entries.cache_clear()
        return self

    def __exit__(self, *error):
        self._exit.close()

    @property
    def time_s(self):
        return _load(self.folder)["time_s"]

    @property
    def truth(self):
        return _light(self.folder, _load(self.folder)).config

    def pose(self, arm):
        truth = self.truth.simulation
        return pose_at(truth, arm, truth.start_s + self.time_s)

    def jump(self, hours):
        _save(self.folder, _load(self.folder) | {"time_s": self.time_s + 3600 * hours})

    def change(self, *settings):
        state = _load(self.folder)
        _save(self.folder, state | {"settings": [*state["settings"], *settings]})

    def knock(self, **change):
        """Now, with the keys of an entry of `simulation.knocks`."""
        truth = self.truth.simulation
        knocks = [knock.model_dump() for knock in truth.knocks]
        knocks.append({"at_hours": max(truth.start_s + self.time_s - 1e-3, 0) / 3600} | change)
        self.change(f"simulation.knocks={json.dumps(knocks)}")


class PluginSlm:
    identity = "plug-in SLM"

    def __init__(self, settings):
        self._folder, self._size = Path(settings.options["folder"]), settings.size_px
        self._frame = np.zeros(self._size[::-1], np.uint8)
        _PANELS[self._folder][settings.options.get("half", "psi")] = self._frame

    def show(self, frame):
        check_frame(frame, self._size)
        self._frame[:] = frame

    def close(self):
        self._frame[:] = 0


class _Detector:
    def __init__(self, settings):
        self._folder, self._settings = Path(settings.options["folder"]), settings

    def close(self):
        pass

    def _expose(self, read, seconds):
        state = _load(self._folder)
        light = _light(self._folder, state)
        world = light.world
        world.clock.sleep(state["time_s"] - world.clock.now())
        world.exposure = ("plugin", state["exposures"], 0)
        world.illuminate(light.shares(_PANELS[self._folder]))
        reading = read(self._twin(world), seconds)
        spent = {"time_s": state["time_s"] + seconds, "exposures": state["exposures"] + 1}
        _save(self._folder, state | spent)
        return reading


class PluginCounter(_Detector):
    identity = "plug-in counter"

    def count(self, seconds):
        return self._expose(SimulatedCounter.count, seconds)

    def tags(self, seconds):
        return self._expose(SimulatedCounter.tags, seconds)

    def _twin(self, world):
        return SimulatedCounter(world, self._settings)


class PluginMeter(_Detector):
    identity = "plug-in photodiode"

    def count(self, seconds):
        return self._expose(SimulatedMeter.count, seconds)

    def _twin(self, world):
        return SimulatedMeter(world, world.truth.laser, self._settings)


_PANELS = defaultdict(
    dict
)  # each bench's greys by half, which its SLMs write and its counter reads


class _Light:
    def __init__(self, folder, truth, settings):
        self.config = config = load_config(Path(truth), settings, dry_run=True)
        self.world = World(
            config.simulation, config.seed, config.counter.delay_ps, SimulatedClock()
        )
        panel = load_panel(config.slm)
        self._optics = Optics(config.simulation, config.slm, panel, config.state.mode_basis)
        if config.state.target == "unknown":
            photon = experiment.photon(
                config, experiment.true_state(config, config.seed), config.seed
            )
            self._optics.prepare(photon, config.state.optics)

    def shares(self, panels):
        slm = self.config.slm
        frame = np.zeros(slm.frame_px[::-1], np.uint8)
        for half, greys in panels.items():
            slm.panel_frame(frame, half)[:] = greys
        left = frame[:, : slm.left_px("sigma") or slm.size_px[0] // 2]
        if self.config.state.target == "unknown" and left.any():
            self._optics.align_plates(aperture_centre(left))
        return self._optics.shares(frame, self.world.clock.now())


_cached_light = lru_cache(maxsize=4)(_Light)


def _light(folder, state):
    return _cached_light(folder, state["truth"], tuple(state["settings"]))


def aperture_centre(greys):
    """Of the circle through the ends of the lit columns, by least squares."""
    (columns,) = greys.any(axis=0).nonzero()
    lit = greys[:, columns] > 0
    x, y = np.tile(columns, 2), np.r_[lit.argmax(0) - 0.5, len(lit) - 0.5 - lit[::-1].argmax(0)]
    circle = np.linalg.lstsq(np.c_[2 * x, 2 * y, np.ones(len(x))], x**2 + y**2)[0]
    return float(circle[0]), float(circle[1])


def _load(folder):
    return json.loads((folder / "bench.json").read_text(encoding="utf-8"))


def _save(folder, state):
    """Whole or not at all, since tests kill the process that counts."""
    (draft := folder / f"bench-{os.getpid()}.json").write_text(json.dumps(state), encoding="utf-8")
    draft.replace(folder / "bench.json")
