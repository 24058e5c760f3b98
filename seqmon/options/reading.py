"""How an input is read, and how much of it is history."""

from dataclasses import dataclass
from typing import Any

from seqmon.errors import UsageError
from seqmon.options.declare import SWITCH, Parser, choice, option, several, text, whole

MAX_HISTORY = 5_000_000


def _column_name(label: Any) -> str:
    """A DataFrame with several levels of names labels a column by a tuple."""
    return text("NAME").convert(" ".join(map(str, label)).strip() if isinstance(label, tuple) else label)


_COLUMN = Parser(_column_name, "some text", "NAME")


@dataclass(frozen=True)
class InputOptions:
    column: tuple[str, ...] = option(
        (),
        several(_COLUMN, "NAME"),
        "Column to use, by name or number from 1; a list for vector models.",
    )
    time_column: str | None = option(None, text("NAME"), "Column of times, by name or number; none for no times.")
    regressors: tuple[str, ...] = option((), several(_COLUMN, "A,B"), "Explanatory columns of a regression.")
    start: str | None = option(None, text("TIME"), "Ignore rows before this time.")
    end: str | None = option(None, text("TIME"), "Ignore rows after this time.")
    transform: str = option(
        "auto",
        choice("auto", "none", "log-return", "diff", "log"),
        "log-return is 100 times the difference of logs; auto picks it for a volatility model on prices.",
    )
    missing: str = option("skip", choice("skip", "error"), "What a missing value does.")
    bad_rows: str | None = option(
        None,
        choice("error", "skip"),
        "What an unreadable or impossible row does; skip warns once and counts it.",
        shown="skip in a standing watch, else error",
    )
    sheet: str | None = option(None, text("NAME"), "Sheet of a workbook, by name or number from 1.")
    sep: str | None = option(None, text("CHAR"), "Field separator, where it cannot be detected.")
    decimal: str | None = option(None, choice(".", ","), "Decimal mark, where it cannot be detected.")
    encoding: str | None = option(None, text("NAME"), "Text encoding, such as cp1252 or gbk.")
    date_format: str | None = option(None, text("FORMAT"), "How times are written, such as %d/%m/%Y.")


@dataclass(frozen=True)
class SeriesOptions:
    by: str | None = option(None, text("COLUMN"), "The input is a long table; this column, or A,B, names the series.")
    each_column: bool = option(False, SWITCH, "The input is a wide table with a column for each series.")

    def __post_init__(self) -> None:
        if self.by is not None and self.each_column:
            raise UsageError("give either --by for a long table or --each-column for a wide one")


@dataclass(frozen=True)
class HistoryOptions:
    history: int | None = option(None, whole(1, MAX_HISTORY), "Fit to the first N observations.")
    history_end: str | None = option(None, text("TIME"), "Fit to the observations up to this time.")

    def __post_init__(self) -> None:
        if self.history is not None and self.history_end is not None:
            raise UsageError("--history and --history-end both say where the history ends; give one")
