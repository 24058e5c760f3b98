"""Reading delimited text that arrives in pieces: settling its layout at the first row, then reading on."""

from collections.abc import Iterator
from dataclasses import replace

from seqmon.data.column_choice import choose_columns, choose_decimal
from seqmon.data.decoding import GUESSED, Lines
from seqmon.data.dialect import find_table, given_separator, split_cells, split_lines
from seqmon.data.layout import NO_TIMES, Layout, TextForm
from seqmon.data.limits import MAX_LINE_BYTES, MAX_PREAMBLE_LINES
from seqmon.data.numbers import evident_decimal
from seqmon.data.records import NO_TIME, Records, Request
from seqmon.data.sample import Kind, cell_kind
from seqmon.data.text_rows import RowReader
from seqmon.data.times import from_cells, joined, mostly_midnight
from seqmon.errors import DataError

_OTHER_FORMATS = (
    ((b"<!doctype", b"<html", b"<?xml"), "a web page or XML, as a failed download often is"),
    ((b"{", b"[{", b"[["), "JSON"),
)


def _options_agree(request: Request, layout: Layout, form: TextForm) -> bool:
    options = request.options
    time_column = NO_TIMES if layout.date_format == NO_TIMES else ",".join(layout.time_columns)
    return (
        not request.each_column
        and request.by == layout.by
        and options.column in ((), layout.columns[: layout.watched])
        and options.regressors in ((), layout.columns[layout.watched :])
        and options.time_column in (None, time_column)
        and options.date_format in (None, layout.date_format)
        and options.decimal in (None, form.decimal)
        and given_separator(request) in (None, form.sep)
    )


def _first_cells(text: bytes, sep: str) -> list[str]:
    return split_cells(text[: text.find(b"\n")].decode(errors="replace").rstrip("\r"), sep)


def _fits(records: Records, first: list[str], layout: Layout, form: TextForm) -> bool:
    """Whether rows read with a remembered layout bear it out."""
    if not len(records) or records.faults or evident_decimal(first[:20]) not in (None, form.decimal):
        return False
    if not (layout.clock and layout.date_format and records.times is not None):
        return layout.date_format == NO_TIMES or Kind.DATE not in map(cell_kind, first)
    if records.times.min() == NO_TIME or len(first) <= max(form.positions):
        return False
    if layout.clock.kind == "date":
        return mostly_midnight(records.times)
    cells = joined([[first[at]] for at in form.positions[len(layout.columns) :][: len(layout.time_columns)]])
    return from_cells(cells, layout.date_format).zoned == (layout.clock.kind == "utc")


class TextReader:
    def __init__(self, request: Request, may_be_cut: bool) -> None:
        """`may_be_cut`: the input is a file that someone may still be writing."""
        self._request = request
        self._may_be_cut = may_be_cut
        self._lines = Lines(request)
        self._head = b""
        self._last_line = b""
        self._rows: RowReader | None = None

    def read(self, data: bytes, last: bool = False) -> Iterator[Records]:
        text = self._lines.completed(data, last)
        rest = self._lines.rest if last and self._lines.rest.strip(b" \t\r\x1a\0") else b""
        if text:
            self._last_line = text[text.rfind(b"\n", 0, -1) + 1 :]
        if self._rows is None:
            self._head += text
            if not (text or last):
                return
            if records := self._as_remembered():
                yield records
                text = b""
            else:
                text = self._sniff(rest, last)
        if self._rows is None:
            return
        self._head = b""
        if text:
            yield self._rows.read(text)
        if rest:
            yield from self._unterminated(self._rows, rest)
        while self._rows.strays.warnings:
            self._request.warn(self._rows.strays.warnings.pop(0))
        if last:
            self._rows.strays.input_ends(self._rows.next_line, self._request.warn, self._request.note)

    def _unterminated(self, rows: RowReader, rest: bytes) -> Iterator[Records]:
        if self._may_be_cut and not rest.endswith(b"\r"):
            cells, before = (_first_cells(line, rows.form.sep) for line in (rest + b"\n", self._last_line))
            short = len(cells) < min(len(before), rows.form.fields) or rest.count(b'"') % 2
            is_footer = cell_kind(cells[0]) is Kind.TEXT and " " in cells[0].strip() and not cells[0][0].isdigit()
            if short and not is_footer:
                self._request.warn(half_written(self._request.where, rows.next_line))
                return
        yield replace(rows.read(rest + b"\n"), unfinished=self._may_be_cut and not rest.endswith(b"\r"))

    def _as_remembered(self) -> Records | None:
        """The rows so far, if the remembered layout reads them all without a flaw. This saves sniffing."""
        layout, text = self._request.remembered, self._head
        if not (text and layout and (form := layout.text) and _options_agree(self._request, layout, form)):
            return None
        first = _first_cells(text, form.sep)
        if len(first) != form.fields:
            return None
        has_header = all(
            first[at].strip() == name or f"column {at + 1}" == name != first[at] == ""
            for name, at in zip(layout.names, form.positions, strict=True)
        )
        if has_header:
            text = text[text.find(b"\n") + 1 :]
        if not text:
            return None
        form = replace(form, encoding=self._lines.encoding, has_header=has_header)
        rows = RowReader(self._request, layout, form, 1 + has_header)
        try:
            records = rows.read(text)
        except DataError:
            return None
        starts_well = len(records) and records.lines[0] == 1 + has_header and not rows.strays.warnings
        if not (starts_well and _fits(records, _first_cells(text, form.sep), layout, form)):
            return None
        self._rows = rows
        return records

    def _sniff(self, rest: bytes, last: bool) -> bytes:
        """Settle the layout if there is a row to tell it by, and return the whole lines from that row on."""
        request, head = self._request, self._head
        start = (head or rest)[:4096].lstrip().lower()
        other = next((name for starts, name in _OTHER_FORMATS if start.startswith(starts)), None)
        if other or b"\0" in start[:512]:
            raise DataError(f"{request.where} is {other or 'not text'}; give seqmon CSV, Parquet or Arrow")
        lines = split_lines(head)
        whole = len(lines)
        lines += split_lines(rest + b"\n") if rest else []
        if (table := find_table(lines, request)) is None:
            filled = [line for line in lines if line.strip()]
            if (last and len(filled) > 1) or len(lines) > MAX_PREAMBLE_LINES or len(head) > 8 * MAX_LINE_BYTES:
                shown = f" (the last is {filled[-1].strip()!r:.60})" if filled else ""
                raise DataError(
                    f"{request.where} has no row of numbers in its first {len(lines):,} lines{shown}; "
                    "check the file, --sep and --encoding"
                )
            return b""
        sample = table.sample
        try:
            layout, positions = choose_columns(sample, request)
        except DataError as error:
            if self._lines.encoding == GUESSED and not request.options.encoding and not str(error).isascii():
                raise DataError(f"{error}; if these names look wrong, give --encoding") from None
            raise
        decimal = choose_decimal(sample, positions[: len(layout.columns)], request, table.sep, table.quoted)
        fields = len(sample.names)
        form = TextForm(self._lines.encoding, table.sep, decimal, sample.has_header, fields, positions)
        self._rows = RowReader(request, layout, form, min(table.first_row, whole) + 1)
        return "".join(line + "\n" for line in lines[table.first_row : whole]).encode()


def half_written(where: str, line: int) -> str:
    return f"{where}: skipped line {line}, which has no line end and looks half-written"
