"""How an input was read. A monitor file keeps this, so that later input is read the same way."""

from dataclasses import asdict, dataclass, field
from typing import Any

from seqmon.clock import DAY, Clock
from seqmon.input.limits import MAX_COLUMNS

NO_TIMES = "none"


@dataclass(frozen=True)
class TextForm:
    """What it takes to read a delimited row that comes without its header."""

    encoding: str
    sep: str
    decimal: str | None
    """None until a number with a decimal mark has been seen."""
    fields: int
    positions: tuple[int, ...]
    """From 0, of the columns in `Layout.names`."""


@dataclass(frozen=True)
class Layout:
    columns: tuple[str, ...]
    """The watched columns, then the regressors."""
    watched: int
    clock: Clock | None = None
    time_columns: tuple[str, ...] = ()
    """One, or several that make a time together, such as a date and a time of day."""
    date_format: str | None = None
    """A format of `seqmon.input.schema.times`, or NO_TIMES where the user turned times off."""
    by: tuple[str, ...] = ()
    """The columns that name the series in a long table."""
    text: TextForm | None = None
    """None for all formats but delimited text."""
    sheet: str | None = None
    likely_keys: tuple[str, ...] = field(default=(), compare=False)
    """Columns to suggest for --by, should the rows turn out to be those of several series. Not saved."""

    @property
    def names(self) -> tuple[str, ...]:
        """Every column that is read."""
        return (*self.columns, *self.time_columns, *self.by)

    def to_dict(self) -> dict[str, Any]:
        saved: dict[str, Any] = {
            "columns": list(self.columns),
            "watched": self.watched,
            "clock": self.clock and self.clock.kind,
            "time_columns": list(self.time_columns),
            "date_format": self.date_format,
            "by": list(self.by) if len(self.by) > 1 else next(iter(self.by), None),
            "text": self.text and {**asdict(self.text), "positions": list(self.text.positions)},
        }
        if self.sheet is not None:
            saved["sheet"] = self.sheet
        if self.clock and self.clock.offsets:
            saved["offset_starts"] = [start for start, _ in self.clock.offsets]
            saved["offsets"] = [offset for _, offset in self.clock.offsets]
        return saved

    @staticmethod
    def from_dict(saved: Any) -> "Layout":
        """Raises ValueError if `saved` is not what `to_dict` writes."""
        text = _entry(saved, "text", dict, optional=True)
        layout = Layout(
            _items(saved, "columns", str),
            _entry(saved, "watched", int),
            _clock(saved),
            _items(saved, "time_columns", str),
            _entry(saved, "date_format", str, optional=True),
            _keys(saved),
            None if text is None else _text_form(text),
            _entry(saved, "sheet", str) if "sheet" in saved else None,
        )
        _require(1 <= layout.watched <= len(layout.columns), "watched")
        _require((layout.clock is None) == (not layout.time_columns), "clock")
        _require(not layout.time_columns or layout.date_format not in (None, NO_TIMES), "date_format")
        _require(layout.text is None or len(layout.text.positions) == len(layout.names), "positions")
        return layout


def is_text_encoding(name: str) -> bool:
    try:
        return b"a\0a\0".decode(name, "replace") != "" and "a".encode(name) != b""
    except (LookupError, ValueError):
        return False


def is_separator(text: str) -> bool:
    return len(text) == 1 and text.isascii() and not text.isalnum() and text not in '"\r\n\0'


def _clock(saved: Any) -> Clock | None:
    kind = _entry(saved, "clock", str, optional=True)
    _require(kind in ("date", "local", "utc", None), "clock")
    if "offsets" not in saved:
        return kind and Clock(kind)
    starts = _items(saved, "offset_starts", int)
    offsets = _items(saved, "offsets", int)
    _require(kind == "utc" and len(starts) == len(offsets), "offsets")
    _require(all(abs(start) < 2**62 for start in starts) and list(starts) == sorted(starts), "offset_starts")
    _require(all(abs(offset) < 5 * DAY for offset in offsets), "offsets")
    return Clock(kind, tuple(zip(starts, offsets, strict=True)))


def _keys(saved: Any) -> tuple[str, ...]:
    if isinstance(saved.get("by"), list):
        return _items(saved, "by", str)
    key = _entry(saved, "by", str, optional=True)
    return () if key is None else (key,)


def _text_form(saved: Any) -> TextForm:
    form = TextForm(
        _entry(saved, "encoding", str),
        _entry(saved, "sep", str),
        _entry(saved, "decimal", str, optional=True),
        _entry(saved, "fields", int),
        _items(saved, "positions", int),
    )
    _require(is_text_encoding(form.encoding), "encoding")
    _require(is_separator(form.sep), "sep")
    _require(form.decimal in (None, ".", ","), "decimal")
    _require(form.fields <= MAX_COLUMNS and all(0 <= at < form.fields for at in form.positions), "positions")
    return form


def _require(condition: bool, name: str) -> None:
    if not condition:
        raise ValueError(f"the layout's {name!r} is missing or invalid")


def _entry(saved: Any, name: str, kind: type, optional: bool = False) -> Any:
    _require(isinstance(saved, dict) and name in saved, name)
    _require(type(saved[name]) is kind or (optional and saved[name] is None), name)
    return saved[name]


def _items(saved: Any, name: str, kind: type) -> tuple[Any, ...]:
    items = _entry(saved, name, list)
    _require(all(type(item) is kind for item in items), name)
    return tuple(items)
