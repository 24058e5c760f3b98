"""`watch` for many series."""

import contextlib
import time
from collections.abc import Sequence

from seqmon.errors import Exit, SeqmonError, UsageError
from seqmon.fleet.batches import watch_files
from seqmon.fleet.database import Database
from seqmon.fleet.members import false_alarm_sentence, file_members, is_panel, panel_path
from seqmon.fleet.stores import Stores
from seqmon.fleet.streams import Streams, follow_files, watch_panel
from seqmon.monitoring.monitor import Monitor
from seqmon.options import HistoryOptions, OutputOptions, PlotOptions, Settings, WatchOptions, build
from seqmon.output import messages
from seqmon.output.choice import listener_for
from seqmon.output.fleet_report import outcome_document, watch_summary
from seqmon.output.listener import Listener, Outcome, about
from seqmon.output.plotting import MOST_SERIES
from seqmon.output.results import json_line, stdout_is_terminal
from seqmon.watching.extras import Extras
from seqmon.watching.state import State
from seqmon.watching.store import locked
from seqmon.watching.watch import NO_MONITOR, Keeper

Watched = tuple[list[Outcome], dict[str, Monitor]]
"""Every series' outcome, and the monitors that a plot shows: those nearest their boundaries."""


def _batches(arguments: Sequence[str], settings: Settings, stores: Stores, keeper: Keeper) -> Watched:
    outcomes, nearest, shown_at = [], list[tuple[float, str, bytes]](), time.monotonic()
    with contextlib.closing(watch_files(file_members(arguments, settings), settings, stores, keeper)) as reports:
        for report in reports:
            outcomes.append(report.outcome)
            if report.state and settings.get("plot"):
                nearest = sorted([*nearest, (-report.outcome.nearness, report.member.name, report.state)])[:MOST_SERIES]
            if time.monotonic() - shown_at > 0.5:
                keeper.listener.standing(list(outcomes))
                shown_at = time.monotonic()
    return outcomes, {name: State.decode(content, name).monitor for _, name, content in nearest}


def _streams(arguments: Sequence[str], settings: Settings, stores: Stores, keeper: Keeper, extras: Extras) -> Watched:
    def tick(outcomes: list[Outcome]) -> None:
        keeper.listener.standing(outcomes)
        extras.publish(outcomes)

    with contextlib.closing(Streams(settings, stores, keeper, tick)) as streams:
        try:
            if is_panel(settings):
                watch_panel(panel_path(arguments, settings), streams)
            else:
                follow_files(file_members(arguments, settings), streams)
        except SeqmonError as error:
            if not any(each.alarms for each in streams.sessions.values()):
                raise
            extras.report(str(error))
        streams.finish()
    ranked = sorted(streams.sessions.items(), key=lambda each: -each[1].outcome().nearness)
    return streams.outcomes(), {name: each.state.monitor for name, each in ranked[:MOST_SERIES] if each.state}


def _summarise(outcomes: Sequence[Outcome], settings: Settings, listener: Listener) -> None:
    format, levels = build(OutputOptions, settings).format, [each.level for each in outcomes if each.level]
    for each in outcomes:
        if each.failure or each.status in ("stale", "expired"):
            messages.error(about(each.series, str(each.failure or each.message)))
    if not messages.notes_shown():
        return
    text = watch_summary(outcomes, false_alarm_sentence(levels, settings))
    if format == "json":
        series, events = list(map(outcome_document, outcomes)), getattr(listener, "events", [])
        messages.emit(json_line({"series": series, "expected_false_alarms": sum(levels), "events": events}))
    elif format == "table" or (format == "auto" and stdout_is_terminal()):
        messages.emit("\n" + text)
    else:
        for line in text.splitlines():
            messages.announce(line)


def watch_fleet(arguments: Sequence[str], settings: Settings) -> Exit:
    options, plot = build(WatchOptions, settings), build(PlotOptions, settings).plot
    extras = Extras(options.metrics)
    with locked(options.state, messages.note), contextlib.ExitStack() as stack:
        monitors, states = (
            stack.enter_context(contextlib.closing(Database(path, kind, create=kind == "state"))) if path else None
            for path, kind in ((options.monitor, "monitor"), (options.state, "state"))
        )
        stores = Stores(monitors, states)
        if not stores.names() and "monitors" not in settings and build(HistoryOptions, settings) == HistoryOptions():
            raise UsageError(NO_MONITOR)
        listener = stack.enter_context(contextlib.closing(listener_for(settings, many=True)))
        keeper = Keeper(states, listener)
        if is_panel(settings) or options.follow:
            outcomes, drawn = _streams(arguments, settings, stores, keeper, extras)
        else:
            outcomes, drawn = _batches(arguments, settings, stores, keeper)
        for each in outcomes:
            if each.failure:
                listener.event({"event": "error", "series": each.series, "message": str(each.failure)})
    if keeper.failure:
        extras.report(str(keeper.failure))
    extras.publish(outcomes)
    _summarise(outcomes, settings, listener)
    if plot and drawn:
        from seqmon.output.plotting.watch import draw_watch

        with extras.drawing(plot):
            draw_watch(plot, drawn)
    return extras.exit_code(outcomes)
