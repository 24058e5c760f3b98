"""From bytes in any encoding, cut anywhere, to whole lines of UTF-8."""

import codecs
import re

from seqmon.errors import DataError, UsageError
from seqmon.input.layout import is_text_encoding
from seqmon.input.limits import MAX_LINE_BYTES, MAX_LINES_IN_ROW
from seqmon.input.records import Request

UTF8 = "utf-8"
GUESSED = "cp1252"

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF8, UTF8),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_HEADINGS = {
    "cp932": "日付 終値 年月日",
    "gbk": "日期 收盘",
    "cp950": "日期 收盤",
    "cp949": "일자 날짜 종가",
    "cp1251": "Дата ДАТА Закрытие",
}
_OPEN_QUOTE = re.compile(rb'(?:^|[,;\t|]) ?"(?:[^"]|"")*\Z')


def _is_utf8(data: bytes) -> bool:
    try:
        codecs.getincrementaldecoder(UTF8)().decode(data)
    except UnicodeDecodeError:
        return False
    return True


def _code_page(start: bytes) -> str:
    """The one in which a usual heading is spelled. In any other the digits are the same, and only names garbled."""
    top = start[:4096]
    spelled = (name for name, words in _HEADINGS.items() if any(word.encode(name) in top for word in words.split()))
    return next(spelled, GUESSED)


def _encoding(start: bytes, request: Request) -> str:
    """What the bytes prove comes first, then what the user said, then what was remembered."""
    given = request.options.encoding
    if given and not is_text_encoding(given):
        raise UsageError(f"--encoding {given!r:.60} is not known; try utf-8, utf-16, cp1252 or gbk")
    for mark, name in _MARKS:
        if start.startswith(mark):
            return name
    even = start[0:400:2]
    odd = start[1:400:2]
    if (2 * odd.count(0) > len(odd)) != (2 * even.count(0) > len(even)):
        return "utf-16-le" if odd.count(0) > even.count(0) else "utf-16-be"
    if given:
        return codecs.lookup(given).name.removesuffix("-sig")
    form = request.remembered and request.remembered.text
    legacy = form.encoding if form and not form.encoding.startswith("utf") else None
    if start.isascii():
        return legacy or UTF8
    return UTF8 if _is_utf8(start) else legacy or _code_page(start)


def decoded(data: bytes, request: Request) -> str:
    """A whole input as text."""
    encoding = _encoding(data, request)
    try:
        return data.decode(encoding, "replace").removeprefix("\ufeff")
    except UnicodeError:
        raise _not_text(request, encoding) from None


def _not_text(request: Request, encoding: str) -> DataError:
    return DataError(f"{request.where} is not {encoding} text; check --encoding")


def _end_of_whole_rows(text: bytes) -> int:
    """After the last line end that is not inside a quoted cell."""
    end = text.rfind(b"\n") + 1
    if b'"' not in text or text.count(b'"', 0, end) % 2 == 0:
        return end
    stop = end
    for _ in range(MAX_LINES_IN_ROW):
        start = text.rfind(b"\n", 0, stop - 1) + 1
        if text.count(b'"', start, stop) % 2:
            return start if _OPEN_QUOTE.search(text[start:stop]) else end
        stop = start
    return end


class Lines:
    def __init__(self, request: Request, quoted_breaks: bool = True) -> None:
        """`quoted_breaks`: a line break between quotation marks does not end a row."""
        self._request = request
        self._quoted_breaks = quoted_breaks
        self.encoding = ""
        self._decoder: codecs.IncrementalDecoder | None = None
        self._undecoded = b""
        self._carriage_returns: bool | None = None
        self.rest = b""
        """The start of a line whose end has not come."""

    def _decoded(self, data: bytes, last: bool) -> bytes:
        first = not self.encoding
        if first:
            self._undecoded += data
            data = self._undecoded
            # A first line is needed to tell the encoding by, and the second byte of its end in UTF-16.
            if not last and len(data) < MAX_LINE_BYTES and b"\n" not in data and b"\r" not in data[:-1]:
                return b""
            self.encoding = _encoding(data, self._request)
            self._undecoded = b""
            if self.encoding != UTF8:
                self._decoder = codecs.getincrementaldecoder(self.encoding)("replace")
        if self._decoder:
            try:
                data = self._decoder.decode(data, last).encode(errors="replace")
            except UnicodeError:
                raise _not_text(self._request, self.encoding) from None
        return data.removeprefix(codecs.BOM_UTF8) if first else data

    def completed(self, data: bytes, last: bool) -> bytes:
        """The whole lines that `data` completes."""
        text = self.rest + self._decoded(data, last)
        if self._carriage_returns is None and (b"\n" in text or b"\r" in text.rstrip(b"\r")):
            self._carriage_returns = b"\n" not in text
        if self._carriage_returns:
            text = text.replace(b"\r", b"\n")
        end = text.rfind(b"\n") + 1 if last or not self._quoted_breaks else _end_of_whole_rows(text)
        self.rest = text[end:]
        if len(self.rest) > MAX_LINE_BYTES:
            raise DataError(
                f"{self._request.where} has a line of over {MAX_LINE_BYTES >> 20} MB; check that it has a row a line"
            )
        return text[:end]
