"""Reading the rows of delimited text whose layout is known."""

from dataclasses import replace

from seqmon.input.csv.fast_parser import read_regular_rows
from seqmon.input.csv.footers import Footer
from seqmon.input.csv.splitting import is_total, split_lines
from seqmon.input.layout import Layout, TextForm
from seqmon.input.records import Records, Request

_FOOTER_BYTES = 1024


class RowReader:
    def __init__(self, request: Request, layout: Layout, form: TextForm, first_line: int) -> None:
        self._request = request
        self._layout = replace(layout, text=form)
        self.form = form
        self.next_line = first_line
        self.footer = Footer(request.where, request.skips_bad_rows)

    def _ends_with_total(self, text: bytes) -> bool:
        if self._layout.clock or self.form.fields == 1:
            return False
        return any(is_total(line, self.form.sep) for line in split_lines(text[-_FOOTER_BYTES:]))

    def read(self, text: bytes) -> Records:
        """`text` is whole lines."""
        is_plain = not self._ends_with_total(text)
        records = read_regular_rows(text, self.next_line, self._layout, self.form) if is_plain else None
        if records:
            self.footer.row_follows()
            self.next_line += len(records)
            return records
        from seqmon.input.csv.forgiving_parser import ForgivingParser

        lines = split_lines(text)
        records = ForgivingParser(self._request, self._layout, self.form, self.footer, self.next_line).read(lines)
        # The block may have settled the decimal mark.
        self._layout = records.layout
        self.form = records.layout.text or self.form
        self.next_line += len(lines)
        return records
