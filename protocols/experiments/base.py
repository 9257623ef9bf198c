"""What a kind of work must say for itself. Resume, show, watch, report and export come with it."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from algorithms.exposures import Exposures
from algorithms.states import Complex
from protocols.config.load import ConfigSource
from protocols.config.schema import Config
from protocols.result import Result
from protocols.storage.journal import Line, Observer
from protocols.storage.listing import Entry
from protocols.storage.record import Measurement, Record, as_exposures

if TYPE_CHECKING:  # the caller hands over a session, so reading a folder loads no driver
    from protocols.engine.session import Session


@dataclass
class Setup:
    """All that is decided before an instrument opens.

    Attributes:
        target: the state ψ of work that has a known one.
        header: what `plan` and `analyse` need beyond the config. They find it in `record.header`,
            so a resumed plan has it too.
        exposures_s: how long the settling and counting will take, which is announced first.
        name: that of the folder, by default the config's.
        notices: what to tell the user first.
        unattended: whether to begin even without a monitor that does not answer.
        slm_identity: the SLM to insist on, if earlier work of a queue has opened one.
    """

    config: Config
    target: Complex | None = None
    header: Line = field(default_factory=dict)
    exposures_s: float | None = None
    name: str = ""
    notices: list[str] = field(default_factory=list)
    unattended: bool = False
    slm_identity: str = ""


class Experiment(ABC):
    """A kind of work. It keeps nothing in itself, since only its journal outlives a crash."""

    protocol: ClassVar[str]  # its name in a journal's header, and in `EXPERIMENTS`
    has_exposures: ClassVar[bool] = True  # in its own journal, and not only in those of its runs
    # For a list of folders: where a figure is, if the result does not have it at the top.
    headline: ClassVar[dict[str, str]] = {}

    def prepare(self, source: ConfigSource) -> Setup:
        """Load and check the config. A command's own options come as keywords with defaults."""
        return Setup(source.load())

    def plan(self, session: "Session") -> None:
        """Ask `session.measure` for every exposure.

        To resume, this is simply run again, and the journal answers until it runs out. So it may
        depend only on `session.record`, on the counts, and on `algorithms.draws`.
        """
        raise NotImplementedError("work that is driven from outside has its own `resume`")

    def resume(self, record: Record, changes: Line, observer: Observer) -> None:
        """Do what is left. Only work that is more than its `plan` has to say how."""
        from protocols import work  # which hands every experiment its session

        with work.resumed(record, changes, observer) as session:
            self.plan(session)

    @abstractmethod
    def analyse(self, record: Record) -> Result:
        """What the journal shows, from the journal alone.

        Unfinished work is analysed too, for `watch`. Nothing of it is then marked for quoting, and
        `progress` takes the sentence's place.
        """

    def refit(self, record: Record, target: str | None) -> Result | None:
        """For `sgqt fit`, with another `target`. With None, the projections give a state."""
        return None

    def projections(self, record: Record, rows: Sequence[Measurement]) -> Exposures:
        """These two-photon exposures, with each hologram's efficiency in its probe's norm."""
        return as_designed(record.config, rows)

    def listed(self, entry: Entry) -> Line:
        """For a list of folders: any `method`, `iterations` or `failed`, found at a glance."""
        return {}

    def title(self, record: Record) -> str:
        """What sort of work it is, as a noun."""
        return self.protocol

    def progress(self, record: Record) -> str:
        """How much is done, such as "40 of 100 iterations"."""
        return f"{sum(m.used for m in record.measurements)} exposures"


def as_designed(config: Config, rows: Sequence[Measurement]) -> Exposures:
    """Of two photons, with the light that a hologram is designed to pass as its squared norm."""
    data, efficiency = as_exposures(rows), config.overlap().efficiency
    shown = data.probes.conj(), data.photons[1]  # the ψ half passes the conjugate of its state
    a, b = (np.sqrt([efficiency(state) for state in half])[:, None] for half in shown)
    return replace(data, probes=a * data.probes, probes_b=b * data.photons[1])
