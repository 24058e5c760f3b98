"""How an input was read. A monitor file keeps this, so that later input is read the same way."""

from dataclasses import asdict, dataclass
from typing import Any

from seqmon.clock import Clock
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
    """A format of `seqmon.input.times`, or NO_TIMES where the user turned times off."""
    by: str | None = None
    """The column that names the series in a long file."""
    text: TextForm | None = None
    """None for Parquet and Arrow."""

    @property
    def names(self) -> tuple[str, ...]:
        """Every column that is read."""
        return (*self.columns, *self.time_columns, *([] if self.by is None else [self.by]))

    def to_dict(self) -> dict[str, Any]:
        return {
            "columns": list(self.columns),
            "watched": self.watched,
            "clock": self.clock and self.clock.kind,
            "time_columns": list(self.time_columns),
            "date_format": self.date_format,
            "by": self.by,
            "text": self.text and {**asdict(self.text), "positions": list(self.text.positions)},
        }

    @staticmethod
    def from_dict(saved: Any) -> "Layout":
        """Raises ValueError if `saved` is not what `to_dict` writes."""
        columns, time_columns = _items(saved, "columns", str), _items(saved, "time_columns", str)
        watched, clock = _entry(saved, "watched", int), _entry(saved, "clock", str, optional=True)
        date_format = _entry(saved, "date_format", str, optional=True)
        text = _entry(saved, "text", dict, optional=True)
        _require(1 <= watched <= len(columns), "watched")
        _require(clock in (("date", "local", "utc") if time_columns else (None,)), "clock")
        _require(not time_columns or date_format not in (None, NO_TIMES), "date_format")
        layout = Layout(
            columns,
            watched,
            clock and Clock(clock),
            time_columns,
            date_format,
            _entry(saved, "by", str, optional=True),
            None if text is None else _text_form(text),
        )
        _require(layout.text is None or len(layout.text.positions) == len(layout.names), "positions")
        return layout


def is_text_encoding(name: str) -> bool:
    try:
        return b"a\0a\0".decode(name, "replace") != "" and "a".encode(name) != b""
    except (LookupError, ValueError):
        return False


def is_separator(text: str) -> bool:
    return len(text) == 1 and text.isascii() and not text.isalnum() and text not in '"\r\n\0'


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
