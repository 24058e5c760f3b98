"""Working out how a text is laid out from as much of it as has arrived."""

import re

from seqmon.errors import DataError
from seqmon.input.csv.decoding import GUESSED
from seqmon.input.csv.dialect import find_table
from seqmon.input.csv.row_reader import RowReader
from seqmon.input.csv.splitting import is_comment, split_lines
from seqmon.input.layout import TextForm
from seqmon.input.limits import MAX_LINE_BYTES, MAX_PREAMBLE_LINES
from seqmon.input.records import Request
from seqmon.input.schema.column_choice import choose_columns
from seqmon.input.schema.decimal_choice import choose_decimal

_OTHER_FORMATS = (
    ((b"<!doctype", b"<html", b"<?xml", b"<table"), "a web page or XML, as a failed download often is"),
    ((b"{", b"[{", b"[["), "not valid JSON"),
)
_JSON_MEMBER = re.compile(r'\s*\[?\s*\{?\s*"[^"]+"\s*:\s*["\d{\[-]')
_TELLING_LINES = 10


def sniff(head: bytes, rest: bytes, last: bool, encoding: str, request: Request) -> tuple[RowReader, bytes] | None:
    """A reader and the whole lines from the first row on; None while there is no row to go by.

    `head` is whole lines, and `rest` an unterminated last line, which serves only as evidence.
    """
    start = (head or rest)[:4096].lstrip().lower()
    other = next((name for starts, name in _OTHER_FORMATS if start.startswith(starts)), None)
    if other or b"\0" in start[:512]:
        raise DataError(
            f"{request.where} is {other or 'not text'}; give seqmon CSV, JSON, Parquet, Arrow or a workbook"
        )
    lines = split_lines(head)
    if any(_JSON_MEMBER.match(line) for line in lines[:_TELLING_LINES]) and not request.options.sep:
        raise DataError(f"{request.where} looks like JSON with other text before it; remove that text")
    whole = len(lines)
    lines += split_lines(rest + b"\n") if rest else []
    table = find_table(lines, request)
    if table is None:
        filled = [line for line in lines if line.strip()]
        if (last and len(filled) > 1) or len(lines) > MAX_PREAMBLE_LINES or len(head) > 8 * MAX_LINE_BYTES:
            shown = f" (the last is {filled[-1].strip()!r:.60})" if filled else ""
            raise DataError(
                f"{request.where} has no row of numbers in its first {len(lines):,} lines{shown}; "
                "check the file, --sep and --encoding"
            )
        return None
    sample = table.sample
    remembered = request.remembered
    if remembered and len(sample.names) == 1 and sample.has_header and sample.find(remembered.columns[0]) is None:
        request.warn(
            f"{request.where}: took {sample.names[0]!r:.60} as a header; if it was meant as a value, correct it"
        )
    above = [line for line in lines[: table.first_row] if line.strip() and not is_comment(line)]
    if len(above) > sample.has_header:
        request.note(f"{request.where}: the rows start on line {table.first_row + 1}, below titles or notes")
    try:
        layout, positions = choose_columns(sample, request)
    except DataError as error:
        if encoding == GUESSED and not request.options.encoding and not str(error).isascii():
            raise DataError(f"{error}; if these names look wrong, give --encoding") from None
        raise
    decimal = choose_decimal(sample, positions[: len(layout.columns)], request, table.sep, table.quoted)
    form = TextForm(encoding, table.sep, decimal, len(sample.names), positions)
    rows = RowReader(request, layout, form, min(table.first_row, whole) + 1)
    return rows, "".join(line + "\n" for line in lines[table.first_row : whole]).encode()
