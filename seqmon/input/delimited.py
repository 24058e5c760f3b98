"""Reading delimited text that arrives in pieces: settling its layout at the first row, then reading on."""

import re
from collections.abc import Iterator
from dataclasses import replace

from seqmon.input.decoding import Lines
from seqmon.input.records import Records, Request, half_written
from seqmon.input.remembered import read_as_remembered
from seqmon.input.splitting import first_cells
from seqmon.input.text_rows import RowReader

_NOTICE = re.compile(r"\s*[^\d\s-]\S*\s.*[^\W\d]")
"""Starts with words, as a footer does and a row does not."""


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
            if found := read_as_remembered(self._head, rest, self._lines.encoding, self._request):
                self._rows, text = found[0], b""
                yield found[1]
            else:
                from seqmon.input.sniffing import sniff

                if (sniffed := sniff(self._head, rest, last, self._lines.encoding, self._request)) is None:
                    return
                self._rows, text = sniffed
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
        unfinished = self._may_be_cut and not rest.endswith(b"\r")
        cells, before = (first_cells(line, rows.form.sep) for line in (rest + b"\n", self._last_line))
        short = len(cells) < min(len(before), rows.form.fields) or rest.count(b'"') % 2
        if unfinished and short and not (cells and _NOTICE.match(cells[0])):
            self._request.warn(half_written(self._request.where, rows.next_line))
        else:
            yield replace(rows.read(rest + b"\n"), unfinished=unfinished)
