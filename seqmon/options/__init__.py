"""Every option, declared once for the command line, TOML files and the Python API."""

from seqmon.options.declare import Settings, build, option
from seqmon.options.groups import (
    FleetOptions,
    HistoryOptions,
    InputOptions,
    ModelOptions,
    MonitorOptions,
    OutputOptions,
    PlotOptions,
    QuietOptions,
    SaveOptions,
    TestOptions,
    WatchOptions,
    WorkerOptions,
)
from seqmon.options.layers import check_names, layered, read_toml

__all__ = [
    "FleetOptions",
    "HistoryOptions",
    "InputOptions",
    "ModelOptions",
    "MonitorOptions",
    "OutputOptions",
    "PlotOptions",
    "QuietOptions",
    "SaveOptions",
    "Settings",
    "TestOptions",
    "WatchOptions",
    "WorkerOptions",
    "build",
    "check_names",
    "layered",
    "option",
    "read_toml",
]
