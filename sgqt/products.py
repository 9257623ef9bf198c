"""The tables and plots that a finished sweep or calibration leaves in its folder."""

from protocols.storage.record import Record
from protocols.sweep import table
from sgqt.figures import style
from sgqt.report import contents
from sgqt.spreadsheets import write_csv


def write(record: Record) -> list[str]:
    files = []
    if record.protocol == "sweep":
        cells, marks = table.cells(record), record.config.provenance
        summaries = [cell.params | cell.row | marks for cell in cells]
        repeats = [cell.params | repeat | marks for cell in cells for repeat in cell.repeats]
        for name, rows in (("table.csv", summaries), ("repeats.csv", repeats)):
            keys = [key for key in rows[0] if key != "params"]
            files.append(
                write_csv(record.folder / name, keys, ([r[k] for k in keys] for r in rows))
            )
    for panel in contents.panels(record, None):
        files += style.save(panel.figure, record.folder / panel.name)
    return files
