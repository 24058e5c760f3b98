"""Choosing a watch's listener from --format, --quiet and the kind of stdout."""

import os

from seqmon.options import Options
from seqmon.output import stream
from seqmon.output.results import stdout_is_terminal
from seqmon.watching.listener import Listener


def listener_for(options: Options, many: bool) -> Listener:
    format = options.format
    if options.quiet:
        return stream.AlarmsOnly(format)
    if format in ("auto", "table") and stdout_is_terminal():
        if os.environ.get("TERM") in ("dumb", "unknown"):
            return stream.PlainTable(many)
        from seqmon.output import live

        return live.LiveFleet() if many else live.LiveSeries()
    if format == "table":
        return stream.PlainTable(many)
    if format == "json":
        return stream.JsonDocument(many)
    return stream.JsonLines() if format == "jsonl" else stream.Csv(many)
