import gc
import hashlib
import os
import pickle
from functools import lru_cache
from pathlib import Path

import numpy as np
import pytest
import threadpoolctl
import yaml
from hypothesis import HealthCheck, settings

from algorithms.fit import pure
from protocols import pool

pytest.register_assert_rewrite("tests.support")
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
# Or every child process would compile the packages again, and start idle BLAS threads.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
os.environ["OPENBLAS_NUM_THREADS"] = "1"
np.empty(30 << 20, np.uint8)  # once glibc has freed this, it reuses the memory of large arrays


def pytest_collection_finish():
    gc.freeze()  # what is imported by now stays, so the collector need not walk it again
    gc.set_threshold(20_000)


class KnownLibraries(threadpoolctl.ThreadpoolController):
    """Every bench and fit limits the BLAS threads, and the search for the libraries is slow."""

    found = threadpoolctl.ThreadpoolController().lib_controllers

    def __init__(self):
        self.lib_controllers = self.found


@pytest.fixture(autouse=True, scope="session")
def without_waiting(tmp_path_factory):
    """In this process no write waits for the disk, and a sweep starts no workers.

    When a sync is asked for is tested by spying on it. Spawned commands do both for real.
    """
    with pytest.MonkeyPatch.context() as patch, threadpoolctl.threadpool_limits(1):
        patch.setattr(threadpoolctl, "ThreadpoolController", KnownLibraries)
        patch.setattr(yaml, "compose", lru_cache(yaml.compose))  # the same few configs, mostly
        patch.setenv("SGQT_CACHE", str(tmp_path_factory.mktemp("cache")))  # for shared fixtures
        patch.setattr(os, "fsync", os.fstat)
        patch.setattr(pool, "cpu_count", lambda: 1)
        patch.setattr("sgqt.show.progress._FIRST_LOG_S", 3600)  # or the output would vary
        yield


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("SGQT_CACHE", str(Path(os.environ["SGQT_CACHE"], tmp_path.name)))
    monkeypatch.setenv("WAKEPY_FAKE_SUCCESS", "yes")  # leave the desktop alone
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def undrawn(monkeypatch):
    """For tests that look at no picture: figures are built, but neither laid out nor painted."""
    monkeypatch.setattr("sgqt.figures.render", lambda *_, **__: b"")


_FITS = {}


@pytest.fixture
def shared_fits(monkeypatch):
    """For tests of something else: the very same counts are fitted once for all of them."""
    fit = pure.fit

    def once(*arguments, **options):
        key = hashlib.sha256(pickle.dumps((arguments, options))).digest()
        if key not in _FITS:
            _FITS[key] = fit(*arguments, **options)
        return _FITS[key]

    monkeypatch.setattr(pure, "fit", once)


@pytest.fixture
def recordings():
    if "SGQT_TEST_DATA" not in os.environ:
        pytest.skip("set SGQT_TEST_DATA to the folder of public HydraHarp recordings")
    return Path(os.environ["SGQT_TEST_DATA"])
