"""Choosing a watch's listener from --format, --quiet and the kind of stdout."""

import os

from seqmon.options import OutputOptions, QuietOptions, Settings, build
from seqmon.output import stream
from seqmon.output.listener import Listener
from seqmon.output.results import stdout_is_terminal


def listener_for(settings: Settings, many: bool) -> Listener:
    format = build(OutputOptions, settings).format
    if build(QuietOptions, settings).quiet:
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
