"""The totals of a recording's records, and where its header disagrees."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from ptufile import PtuStopReason

from instruments.drivers.ptu.header import Header
from instruments.drivers.ptu.records import MAX_INPUTS

_MAX_SILENCE = 20  # mean gaps at a recording's end; chance gives more with e⁻²⁰ = 2·10⁻⁹
_MIN_OVERFLOWS, _MIN_PHOTONS = 50, 1000  # chosen: with fewer of both, that mean is not trusted


@dataclass
class Contents:
    path: Path
    header: Header
    records: int = 0
    photons: int = 0
    overflows: int = 0
    last_ps: int = 0  # the latest time of a photon or an overflow
    last_channel: int = 0  # the highest that has a photon
    blank: int = 0  # records of zeros, which are left out
    impossible: int = 0  # records of no known kind
    backwards: int = 0  # records whose time lies well before the last one's
    garbage_from: int | None = None  # the record, counted from 1, at which reading stopped

    @property
    def inputs(self) -> int:
        return max(self.header.inputs or MAX_INPUTS, self.last_channel)

    @property
    def seconds(self) -> float:
        return self._duration()[0]

    @property
    def warnings(self) -> tuple[str, ...]:
        flaws = [*self._damage(), *self._disagreements(), self._duration()[1]]
        return tuple(f"Warning: {self.path}: {text}" for text in flaws if text)

    def _duration(self) -> tuple[float, str | None]:
        """The duration in seconds, and a warning if it is in doubt.

        The records end at the last click, a little before the measurement does. So the header's
        duration is used unless the records go on for longer, or end too soon for chance.
        """
        stated, span = self.header.seconds, self.last_ps * 1e-12
        used = f"The time that the records span, {span:.6g} s, is used as the duration."
        if not stated:
            return span, f"its header gives no duration (TTResult_StopAfter). {used}"
        says = f"its header says {stated:g} s (TTResult_StopAfter), but the records"
        slack = 0.001 + 0.01 * min(stated, span)  # the header's whole ms, and a chosen 1 %
        if span > stated + slack:
            return span, f"{says} go on for longer. {used}"
        sooner = (span, f"{says} end sooner. {used}")
        if self.records < self.header.records and stated > span + slack:
            return sooner
        if not self.records or stated < span + slack + _MAX_SILENCE * span / max(self.overflows, 1):
            return stated, None
        if self.overflows < _MIN_OVERFLOWS and self.photons < _MIN_PHOTONS:
            few = (
                "They are too few to prove the header wrong, so its duration is used. If the "
                "recording was stopped early, the accidentals are too low."
            )
            return stated, f"{says} end at {span:.6g} s. {few}"
        return sooner

    def _damage(self) -> Iterator[str]:
        if self.garbage_from:
            yield (
                f"it is damaged from record {self.garbage_from} on, and is read up to there. Copy "
                "it again from the original."
            )
        if self.impossible:
            yield (
                f"it is damaged: {self.impossible} of its records are of no known kind. Copy it "
                "again from the original."
            )
        if self.blank:
            yield f"{self.blank} of its records are blank, as after a crash, and are left out."
        if self.backwards:
            yield (
                f"its times run backwards at {self.backwards} of its records. If overflow records "
                "were lost, the counts are wrong. Copy it again from the original, or record again."
            )

    def _disagreements(self) -> Iterator[str]:
        header, mode = self.header, self.header.layout.mode
        if self.records != header.records:
            cut = self.records < header.records
            cause = "truncated (cut short)" if cut else "never finalised, or added to"
            yield (
                f"its header counts {header.records} records (TTResult_NumberOfRecords), but it "
                f"holds {self.records}, so it was {cause}. Those that it holds are used."
            )
        if header.mode not in (0, mode):
            yield (
                f"its header says mode {header.mode} (Measurement_Mode), but its records are "
                f"T{mode}, and are read as such."
            )
        if 0 < header.inputs < self.last_channel and not header.layout.is_picoharp:  # no router
            yield (
                f"its header counts {header.inputs} inputs (HW_InpChannels), but it holds photons "
                f"of input {self.last_channel}. Check that the channels are the ones you expect."
            )
        if header.stop_reason not in (PtuStopReason.TIME_OVER, PtuStopReason.MANUAL):
            name = PtuStopReason(header.stop_reason).name.lower().replace("_", " ")
            yield (
                "its header says that a fault stopped it early (TTResult_StopReason "
                f"{header.stop_reason}, {name}). Events may have been lost, so record again if the "
                "rates matter."
            )
