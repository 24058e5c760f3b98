"""Every option, declared once for the command line, TOML files and the Python API."""

from seqmon.options.declare import Settings, build, option
from seqmon.options.groups import (
    HistoryOptions,
    InputOptions,
    ModelOptions,
    MonitorOptions,
    OutputOptions,
)
from seqmon.options.layers import check_names, layered, read_toml

__all__ = [
    "HistoryOptions",
    "InputOptions",
    "ModelOptions",
    "MonitorOptions",
    "OutputOptions",
    "Settings",
    "build",
    "check_names",
    "layered",
    "option",
    "read_toml",
]
