"""A track as a CSV file, with a row for each cycle. It is brought up to date as the filter runs."""

import csv
import io
from pathlib import Path

import numpy as np

from qdc.results.track import Row, column_names, numbers_of
from qdc.support.display import as_cell_text
from qdc.support.storage import write_text

FORMAT = 1


class TrackFile:
    """Writes the whole file anew for each row, so that a run that is stopped loses no cycle."""

    def __init__(self, file: Path, axes: tuple[str, ...]) -> None:
        self._file, self._text, self._log_evidence = file, io.StringIO(), 0.0
        header = [*map(as_cell_text, column_names(axes)), "source", "track_format"]
        csv.writer(self._text).writerow(header)

    def add(self, row: Row) -> None:
        """Write the file with one more row."""
        self._log_evidence += row.log_evidence
        numbers = numbers_of(row, self._log_evidence)
        source = "classical" if row.result.classical else as_cell_text(row.result.source)
        csv.writer(self._text).writerow(
            [
                as_cell_text(row.time) if isinstance(row.time, str) else row.time,
                *("" if np.isnan(number) else f"{number:.15g}" for number in numbers),
                source,
                FORMAT,
            ]
        )
        write_text(self._file, [self._text.getvalue()])
