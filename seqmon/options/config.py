"""A config file: shared options, and for a portfolio a `[monitors.NAME]` table for each series."""

import os
from collections.abc import Collection, Mapping
from typing import Any

from seqmon.errors import UsageError
from seqmon.options.declare import Settings
from seqmon.options.layers import check_names, layered, read_toml
from seqmon.options.model import ModelOptions
from seqmon.options.monitor import MonitorOptions
from seqmon.options.parsed import FIT_GROUPS, TEST_GROUPS, WATCH_GROUPS
from seqmon.options.reading import HistoryOptions, InputOptions
from seqmon.options.retrospective import TestOptions
from seqmon.options.run import StatusOptions

_PATHS = ("file", "monitor", "state", "output", "metrics", "plot", "report")
_PER_SERIES = (InputOptions, HistoryOptions, ModelOptions, MonitorOptions, TestOptions)
SHARED_GROUPS = {StatusOptions, *FIT_GROUPS, *WATCH_GROUPS, *TEST_GROUPS}
"""The options of `fit`, `watch` and `test`, whose config the Python interface can share."""


def _table(value: Any, name: str, path: str) -> dict[str, Any]:
    """With its paths made relative to the config, since cron starts in another folder."""
    if not isinstance(value, Mapping):
        raise UsageError(f"{path}: {name} must be a table, written [{name}]")
    return {
        key: os.path.join(os.path.dirname(path), os.path.expanduser(each))
        if key in _PATHS and isinstance(each, str)
        else each
        for key, each in value.items()
    }


def configured(path: str, flags: Settings, groups: Collection[type]) -> dict[str, Any]:
    """The file's settings under the flags. `monitors`, if there, has each series' full settings by its name."""
    shared = _table(read_toml(path), "the config", path)
    entries = shared.pop("monitors", None)
    shared |= _table(shared.pop("defaults", {}), "defaults", path)
    check_names(shared, groups, path, extra=() if entries is None else ["file"])
    settings = layered(shared, flags)
    if entries is not None:
        if not isinstance(entries, Mapping) or not entries:
            raise UsageError(f"{path}: give each series a table, written [monitors.NAME]")
        settings["monitors"] = {}
        for name, entry in entries.items():
            own = _table(entry, f"monitors.{name}", path)
            check_names(own, _PER_SERIES, f"{path}, monitor {name}", extra=["file", "max_age", "on_alarm", "restart"])
            settings["monitors"][name] = layered(shared, own, flags)
            if not isinstance(settings["monitors"][name].get("file"), str):
                raise UsageError(f'{path}: monitor {name} names no input; add file = "..."')
    return settings
