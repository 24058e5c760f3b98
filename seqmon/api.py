"""The Python interface. Options are the command line's flags, with underscores."""

import os
import warnings
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from seqmon.clock import time_bound
from seqmon.errors import DataError, SeqmonWarning, UsageError
from seqmon.models.base import Model
from seqmon.models.registry import create_model, refuse_idle_options
from seqmon.monitor.monitor import Monitor
from seqmon.monitor.saved import OwnModel, load_monitor
from seqmon.monitor.training import fit_observed
from seqmon.options import (
    HistoryOptions,
    InputOptions,
    ModelOptions,
    MonitorOptions,
    TestOptions,
    build,
    check_names,
    layered,
)
from seqmon.options.config import SHARED_GROUPS, configured
from seqmon.retrospective.report import TestResult, analyse
from seqmon.tabular import Table, as_table, with_time_index
from seqmon.transforms import observe

PRICE_COLUMNS = ("adj close", "close", "last", "price")


def _settings(function: str, options: dict[str, Any], groups: list[type]) -> dict[str, Any]:
    check_names(options, [InputOptions, ModelOptions, *groups], f"seqmon.{function}", extra=["config"])
    path = options.pop("config", None)
    return configured(os.fspath(path), options, SHARED_GROUPS) if path else layered(options)


def _named(frame: Any, names: Any) -> Any:
    if not isinstance(names, Iterable) or (isinstance(names, str) and names in frame.columns):
        names = [names]
    names = [name.strip() for name in names.split(",")] if isinstance(names, str) else list(names)
    if unknown := [name for name in names if name not in frame.columns]:
        raise DataError(f"no column {unknown[0]!r}; the columns are {', '.join(map(str, frame.columns))}")
    return frame[names]


def _table(data: Any, settings: dict[str, Any]) -> tuple[Table, InputOptions]:
    column, regressors = settings.pop("column", None), settings.pop("regressors", None)
    options = build(InputOptions, settings)
    data, regressors = with_time_index(data, options.time_column), with_time_index(regressors)
    if isinstance(regressors, list | tuple) and not regressors:
        regressors = None
    by_name = isinstance(regressors[0] if isinstance(regressors, list | tuple) else regressors, str)
    if (by_name or column is not None) and not hasattr(data, "columns"):
        raise UsageError("columns can be named only in a DataFrame; pass the values themselves")
    if by_name:
        regressors = _named(data, regressors)
        data = data.drop(columns=regressors.columns)
    if column is None and settings.get("model") in (None, "garch", "gjr", "sv"):
        labels = {str(label).lower().replace("_", " "): label for label in getattr(data, "columns", ())}
        column = next((labels[name] for name in PRICE_COLUMNS if name in labels), None)
    table = as_table(data if column is None else _named(data, column), regressors, missing=options.missing)
    for flag, text, last in (("start", options.start, False), ("end", options.end, True)):
        if text is not None:
            if table.times is None:
                raise UsageError(f"{flag} needs a pandas object with an index of times")
            bound = time_bound(text, flag, last=last)
            table = table.part(table.times <= bound if last else table.times >= bound)
    return table, options


def _model(settings: dict[str, Any], table: Table) -> Model:
    own = settings.get("model")
    if not hasattr(own, "create"):
        return create_model(build(ModelOptions, settings), table.columns)
    options = replace(build(ModelOptions, settings | {"model": None}), model="custom")
    model = settings["model"].create(options, table.columns)
    refuse_idle_options(type(model), options)
    return model


def _issue(messages: list[str]) -> None:
    for message in messages:
        warnings.warn(message, SeqmonWarning, stacklevel=3)


def fit(values: Any = None, /, model: str | OwnModel | None = None, **options: Any) -> Monitor:
    """Fit a model (default: garch) to an untransformed history and return a monitor for what follows it.

    >>> import numpy as np, seqmon
    >>> rng = np.random.default_rng(1)
    >>> monitor = seqmon.fit(rng.normal(size=300), model="normal")
    >>> monitor.run(rng.normal(2.0, size=200)).alarm is not None
    True
    """
    # `history` names the data where they are not given by position, and is otherwise the flag of that name.
    history = options.pop("history", ()) if values is None else values
    settings = _settings("fit", {"model": model, **options}, [HistoryOptions, MonitorOptions])
    table, reading = _table(history, settings)
    family = _model(settings, table)
    observed = observe(table, reading.transform, family.is_volatility, build(HistoryOptions, settings))
    monitor = fit_observed(family, observed, build(MonitorOptions, settings), {"missing": reading.missing})
    _issue(monitor.warnings)
    return monitor


def test(values: Any, model: str | OwnModel | None = None, **options: Any) -> TestResult:
    """Test a finished, untransformed series for a change. `alpha` may be a list.

    >>> import numpy as np, seqmon
    >>> rng = np.random.default_rng(1)
    >>> result = seqmon.test(np.r_[rng.normal(size=200), rng.normal(3.0, size=200)], model="normal")
    >>> result.found, abs(result.change_row - 200) < 10
    (True, True)
    """
    settings = _settings("test", {"model": model, **options}, [TestOptions])
    table, reading = _table(values, settings)
    chosen = build(TestOptions, settings)

    def model_at(alpha: float) -> Model:
        return _model(settings | {"alpha": alpha}, table)

    result = analyse(model_at, observe(table, reading.transform, model_at(chosen.alpha[0]).is_volatility), chosen)
    _issue(result.warnings)
    return result


# Keeps pytest from collecting it wherever it is imported.
test.__test__ = False  # type: ignore[attr-defined]


def load(path: str | os.PathLike[str], model: OwnModel | None = None) -> Monitor:
    """Open a saved monitor. One with a model of your own needs that model again."""
    return load_monitor(path, model)
