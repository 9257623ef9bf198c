"""The display of `sgqt counts`."""

from collections import deque

from rich.live import Live
from rich.text import Text

from protocols.config.schema import Config
from protocols.storage.journal import Line
from sgqt.show.terminal import console

_BAR = 50


class Meter:
    """Redraws in place in a terminal, and prints a line a reading elsewhere."""

    def __init__(self, config: Config) -> None:
        self.readings: deque[Line] = deque(maxlen=10_000)
        self._config, self._best, self._console = config, 0.0, console()
        marks = ", ".join(name.upper() for name, applies in config.provenance.items() if applies)
        title = f"Rates per second ({marks})" if marks else "Rates per second"
        self._console.print(f"{title}; Ctrl-C stops.")
        self._live = Live(console=self._console, auto_refresh=False)
        if self._console.is_terminal:
            self._live.start()

    def update(self, line: Line) -> None:
        seconds = line["integration_s"]
        pairs, chance = line["coincidences"] / seconds, line["accidentals"] / seconds
        psi, sigma = (n / seconds for n in line["singles"])
        monitors = line.get("monitors", {})
        rates = {"coincidences_hz": pairs, "accidentals_hz": chance, "singles_hz": [psi, sigma]}
        self.readings.append(rates | {"monitors": monitors})
        self._best = max(self._best, pairs)
        text = f"pairs {pairs:7.0f}   accidental {chance:6.1f}   "
        text += f"singles ψ {psi:7.0f}  σ {sigma:7.0f}"
        for name, value in monitors.items():
            unit = self._config.monitors[name].reading_unit
            text += f"   {name} " + ("none" if value is None else f"{value:.5g} {unit}")
        if self._console.is_terminal:
            bar = "█" * round(_BAR * pairs / (self._best or 1))
            self._live.update(Text(f"{text}\n{bar:·<{_BAR}} best {self._best:.0f}"), refresh=True)
        else:
            self._console.print(text)

    def close(self) -> None:
        self._live.stop()
