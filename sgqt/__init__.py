"""Self-guided quantum tomography. The names in `__all__` are the whole public Python API."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from sgqt import shadowing

shadowing.require_own_packages()

__all__ = [
    "Adaptive",
    "BadInput",
    "Counts",
    "Fault",
    "Gain",
    "InstrumentFault",
    "Overlap",
    "SelfGuided",
    "Standard",
    "Tags",
    "calibrate",
    "concurrence",
    "fidelity",
    "fit_density",
    "fit_process",
    "fit_table",
    "learn_probes",
    "load",
    "measure_process",
    "measure_source",
    "open_bench",
    "purity",
    "resume",
    "run",
    "summary",
]

if TYPE_CHECKING:
    from algorithms.fit.intervals import concurrence, fidelity, purity
    from algorithms.methods import Adaptive, Gain, SelfGuided, Standard
    from algorithms.overlap import Overlap
    from instruments.errors import BadInput, Fault, InstrumentFault
    from instruments.interfaces import Counts, Tags
    from protocols.version import __version__ as __version__
    from sgqt.api import (
        calibrate,
        load,
        measure_process,
        measure_source,
        open_bench,
        resume,
        run,
        summary,
    )
    from sgqt.density import fit_density, fit_process
    from sgqt.tables import fit_table, learn_probes
else:
    _HOMES = {
        "algorithms.methods": ("Adaptive", "Gain", "SelfGuided", "Standard"),
        "algorithms.overlap": ("Overlap",),
        "algorithms.fit.intervals": ("concurrence", "fidelity", "purity"),
        "instruments.errors": ("BadInput", "Fault", "InstrumentFault"),
        "instruments.interfaces": ("Counts", "Tags"),
        "protocols.version": ("__version__",),
        "sgqt.api": (
            "calibrate",
            "load",
            "measure_process",
            "measure_source",
            "open_bench",
            "resume",
            "run",
            "summary",
        ),
        "sgqt.density": ("fit_density", "fit_process"),
        "sgqt.tables": ("fit_table", "learn_probes"),
    }

    def __getattr__(name: str) -> Any:
        """Imported on first use, so that `sgqt --help` does not wait for NumPy."""
        for home, names in _HOMES.items():
            if name in names:
                return getattr(import_module(home), name)
        raise AttributeError(f"module 'sgqt' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return __all__
