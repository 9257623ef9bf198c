"""Self-guided quantum tomography. The names in `__all__` are the whole public Python API."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from sgqt import shadowing

shadowing.require_own_packages()

if TYPE_CHECKING:  # for editors and type checkers
    from algorithms.fit.intervals import concurrence as concurrence
    from algorithms.fit.intervals import fidelity as fidelity
    from algorithms.fit.intervals import purity as purity
    from algorithms.methods import Adaptive as Adaptive
    from algorithms.methods import Gain as Gain
    from algorithms.methods import SelfGuided as SelfGuided
    from algorithms.methods import Standard as Standard
    from algorithms.overlap import Overlap as Overlap
    from instruments.errors import BadInput as BadInput
    from instruments.errors import Fault as Fault
    from instruments.errors import InstrumentFault as InstrumentFault
    from instruments.interfaces import Counts as Counts
    from instruments.interfaces import Reading as Reading
    from instruments.interfaces import Tags as Tags
    from protocols.version import __version__ as __version__
    from sgqt.api import calibrate as calibrate
    from sgqt.api import measure_process as measure_process
    from sgqt.api import measure_source as measure_source
    from sgqt.api import open_bench as open_bench
    from sgqt.api import resume as resume
    from sgqt.api import run as run
    from sgqt.density import fit_density as fit_density
    from sgqt.density import fit_process as fit_process
    from sgqt.export import load as load
    from sgqt.show import summary as summary
    from sgqt.tables import fit_table as fit_table
    from sgqt.tables import learn_probes as learn_probes
else:
    _HOMES = {
        "algorithms.methods": ("Adaptive", "Gain", "SelfGuided", "Standard"),
        "algorithms.overlap": ("Overlap",),
        "algorithms.fit.intervals": ("concurrence", "fidelity", "purity"),
        "instruments.errors": ("BadInput", "Fault", "InstrumentFault"),
        "instruments.interfaces": ("Counts", "Reading", "Tags"),
        "protocols.version": ("__version__",),
        "sgqt.api": (
            "calibrate",
            "measure_process",
            "measure_source",
            "open_bench",
            "resume",
            "run",
        ),
        "sgqt.density": ("fit_density", "fit_process"),
        "sgqt.export": ("load",),
        "sgqt.show": ("summary",),
        "sgqt.tables": ("fit_table", "learn_probes"),
    }
    __all__ = sorted(name for names in _HOMES.values() for name in names if name[0] != "_")

    def __getattr__(name: str) -> Any:
        """Imported on first use, so that `sgqt --help` does not wait for NumPy."""
        for home, names in _HOMES.items():
            if name in names:
                return getattr(import_module(home), name)
        raise AttributeError(f"module 'sgqt' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return __all__
