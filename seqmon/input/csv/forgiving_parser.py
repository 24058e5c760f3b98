"""The slow way to read delimited text, cell by cell: ragged and blank rows, footers, and faults to name."""

import csv
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import compress

import numpy as np

from seqmon.errors import DataError
from seqmon.input.columns import NO_TIME, TextColumn, series_names
from seqmon.input.csv.footers import Footer
from seqmon.input.csv.splitting import is_comment, is_total, split_cells
from seqmon.input.layout import Layout, TextForm
from seqmon.input.limits import MAX_LINES_IN_ROW
from seqmon.input.records import Records, Request
from seqmon.input.schema.cells import bad_number, bad_time, to_numbers
from seqmon.input.schema.decimal_choice import choose_decimal
from seqmon.input.schema.numbers import is_missing, is_number
from seqmon.input.schema.sample import Sample
from seqmon.input.schema.times import from_cells, joined, on_clock

_MEANT_AS_TIME = re.compile(r"\d\D+\d|^\s*\d+\s*$")
_MEANT_AS_ROW = re.compile(r"\s*[-+]?\d(?!.*[^\W\d]{4})")
"""Starts with a digit, and has no word in it."""
_BLANKS = " \t\ufeff\x1a"


class ForgivingParser:
    """Some whole lines, the first of which is `first_line`."""

    def __init__(self, request: Request, layout: Layout, form: TextForm, footer: Footer, first_line: int) -> None:
        self._request = request
        self._layout, self._form = layout, form
        self._strays = footer
        self._first_line = first_line

    def _rows(self, lines: Sequence[str]) -> Iterator[tuple[int, list[str]]]:
        """The index of each row's first line, and its cells. Blank rows and comments are left out."""
        sep, index = self._form.sep, 0
        while index < len(lines):
            start, line = index, lines[index]
            index += 1
            if not line.strip(_BLANKS + sep) or is_comment(line):
                continue
            cells = split_cells(line.removeprefix("\ufeff"), sep)
            if line.count('"') % 2 and sep != " " and split_cells(line + sep, sep)[-1]:
                cells, index = self._spanning_row(lines, start)
            if len(cells) == 1 or any(cells):
                yield start, cells

    def _spanning_row(self, lines: Sequence[str], start: int) -> tuple[list[str], int]:
        """Strictly, or a stray quote would swallow the rows after it."""
        some = (line + "\n" for line in lines[start : start + MAX_LINES_IN_ROW])
        reader = csv.reader(some, delimiter=self._form.sep, skipinitialspace=True, strict=True)
        try:
            return next(reader), start + reader.line_num
        except csv.Error:
            where = f"{self._request.where}, line {self._first_line + start}"
            raise DataError(f"{where}: a quotation mark is not closed; correct the line") from None

    def _settle_decimal(self, lines: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
        def column(at: int) -> list[str]:
            return [row[at] if at < len(row) else "" for row in rows]

        sample = Sample(self._request.where, [""] * self._form.fields, column, column)
        positions, quoted = self._form.positions[: len(self._layout.columns)], any('"' in line for line in lines)
        self._form = replace(
            self._form, decimal=choose_decimal(sample, positions, self._request, self._form.sep, quoted)
        )
        self._layout = replace(self._layout, text=self._form)

    def _is_stray(self, line: int, text: str, cells: Sequence[str], values: Sequence[str], time: str | None) -> bool:
        """Whether a row that could not be read is something other than data. If so it is noted."""
        has_number = any(map(is_number, values))
        is_header = values[0].strip() == self._layout.columns[0]
        if time is None:
            lone_text = self._form.fields > 1 and not any(map(is_number, cells)) and not any(cells[1:])
            notice = lone_text and not is_missing(cells[0]) and not _MEANT_AS_ROW.match(cells[0])
            stray = is_header or notice or is_total(text, self._form.sep)
        elif is_missing(time):
            stray = is_header or (not has_number and not all(map(is_missing, values)))
        else:
            meant_as_row = _MEANT_AS_ROW.match(time) or (has_number and _MEANT_AS_TIME.search(time))
            stray = self._strays.in_second_table or not meant_as_row
        if stray:
            self._strays.add(line, text, has_number and not is_header, is_header)
        return stray

    def read(self, lines: Sequence[str]) -> Records:
        found = list(self._rows(lines))
        rows = [cells for _, cells in found]
        numbers = np.array([index for index, _ in found], np.int64) + self._first_line
        if self._form.decimal is None:
            self._settle_decimal(lines, rows)
        layout, form, width = self._layout, self._form, len(self._layout.columns)
        columns = [[row[at] if at < len(row) else "" for row in rows] for at in form.positions]
        values = np.column_stack([to_numbers(column, form.decimal) for column in columns[:width]])
        times, written = None, None
        if layout.clock and layout.date_format:
            written = joined(columns[width : width + len(layout.time_columns)])
            times = on_clock(from_cells(written, layout.date_format), layout.clock)
        unread = times == NO_TIME if times is not None else np.asarray(~np.isfinite(values).any(axis=1))

        kept = np.ones(len(rows), bool)
        faults: dict[tuple[int, int], str] = {}
        for at, (index, cells) in enumerate(found):
            line, time, problem = self._first_line + index, written[at] if written else None, None
            if not (unread[at] or (times is None and form.fields > 1 and is_total(lines[index], form.sep))):
                self._strays.row_follows()
            elif self._is_stray(line, lines[index], cells, [column[at] for column in columns[:width]], time):
                kept[at] = False
                continue
            elif time is not None and not is_missing(time):
                problem = bad_time(time, layout.time_columns[0])
            if len(cells) > form.fields and not all(map(is_missing, cells[form.fields :])):
                problem = (
                    f"{lines[index].strip()!r:.60} has {len(cells)} fields, not {form.fields}; "
                    f"put quotes round a cell that holds {form.sep!r}, or check --sep and --decimal"
                )
            if problem:
                values[at] = np.inf
                faults |= {(line, column): problem for column in range(width)}
        for at, column in np.argwhere(np.isinf(values) & kept[:, None]).tolist():
            if (key := (int(numbers[at]), column)) not in faults:
                faults[key] = bad_number(columns[column][at], layout.columns[column])
        keys = [TextColumn.of_cells(compress(key, kept)) for key in columns[width + len(layout.time_columns) :]]
        series = series_names(keys) if keys else None
        times = None if times is None else times[kept]
        return Records(layout, values[kept], times, numbers[kept], faults, series)
