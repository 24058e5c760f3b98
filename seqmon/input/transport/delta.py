"""Tables whose folder keeps replaced parts beside the current ones, with a log that says which are which."""

import json
import os
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from seqmon.errors import DataError

_LOG = "_delta_log"
_COMMIT = re.compile(r"(\d{20})\.json")
_CHECKPOINT = re.compile(r"(\d{20})\.checkpoint\.parquet")
_REMEDY = "export its rows to a Parquet or CSV file"


def refuse_other_tables(folder: Path, subfolders: Sequence[str]) -> None:
    if _LOG in subfolders:
        raise DataError(f"{folder} is a Delta table among other files; name that folder itself")
    is_iceberg = "metadata" in subfolders and any((folder / "metadata").glob("*.metadata.json"))
    if is_iceberg or ".hoodie" in subfolders:
        name = "an Iceberg" if is_iceberg else "a Hudi"
        raise DataError(f"{folder} is {name} table, whose replaced parts look like its current ones; {_REMEDY}")


def _versions(log: Path, pattern: re.Pattern[str]) -> dict[int, Path]:
    return {int(name[:20]): log / name for name in os.listdir(log) if pattern.fullmatch(name)}


def _actions(log: Path) -> Iterator[dict[str, Any]]:
    """Those of the latest checkpoint, and of every commit after it."""
    commits = _versions(log, _COMMIT)
    checkpoints = _versions(log, _CHECKPOINT)
    first = 0 if 0 in commits or not checkpoints else max(checkpoints) + 1
    if first:
        import pyarrow.parquet as pq

        actions = pq.ParquetFile(checkpoints[first - 1]).read().to_pylist(maps_as_pydicts="strict")
        yield from sorted(actions, key=lambda action: (action["add"] or {}).get("modificationTime", 0))
    for version in range(first, max([*commits, *checkpoints], default=0) + 1):
        if version not in commits:
            raise ValueError(f"version {version} is missing")
        yield from map(json.loads, filter(None, commits[version].read_bytes().splitlines()))


def _current_parts(root: Path) -> list[Path]:
    current: dict[str, Any] = {}
    for action in _actions(root / _LOG):
        settings = (action.get("metaData") or {}).get("configuration") or {}
        if settings.get("delta.columnMapping.mode", "none") != "none" or action.get("sidecar"):
            raise ValueError("it maps columns or has sidecars")
        if action.get("add"):
            current[action["add"]["path"]] = action["add"].get("deletionVector")
        elif action.get("remove") and current.get(action["remove"]["path"]) == action["remove"].get("deletionVector"):
            current.pop(action["remove"]["path"], None)
    if any(current.values()):
        raise ValueError("it has deletion vectors")
    return [root / unquote(path) for path in current]


def delta_parts(folder: Path) -> list[Path] | None:
    """The current parts of a Delta table, or of one of its partitions; None for any other folder."""
    root = folder
    while "=" in root.name and not (root / _LOG).is_dir():
        root = root.parent
    if not (root / _LOG).is_dir():
        return None
    try:
        return [path for path in _current_parts(root) if path.is_relative_to(folder)]
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise DataError(f"{root} is a Delta table that seqmon cannot read ({error!s:.100}); {_REMEDY}") from None
