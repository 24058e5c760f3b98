"""`watch` for many series."""

import contextlib
import heapq
import os
import time
from collections.abc import Sequence
from dataclasses import dataclass

from seqmon.errors import Exit, SeqmonError, UsageError
from seqmon.fleet.batches import unlisted_outcomes, watch_files
from seqmon.fleet.database import Database
from seqmon.fleet.feeds import watch_panel, watch_together
from seqmon.fleet.isolation import failure_code
from seqmon.fleet.members import Member, file_members, is_panel, panel_path
from seqmon.fleet.stores import Stores, has_shared_level
from seqmon.fleet.streams import Streams
from seqmon.monitor.monitor import Monitor
from seqmon.options import HistoryOptions, OutputOptions, PlotOptions, Settings, WatchOptions, build
from seqmon.output import messages
from seqmon.output.choice import listener_for
from seqmon.output.fleet_report import emit_outcomes
from seqmon.output.listener import Listener, Outcome
from seqmon.output.plotting import MOST_SERIES
from seqmon.output.stream import JsonDocument
from seqmon.watching.extras import Extras
from seqmon.watching.state import State
from seqmon.watching.store import locked
from seqmon.watching.watch import NO_MONITOR, Keeper

REDRAW_SECONDS = 0.5


@dataclass
class Watched:
    outcomes: list[Outcome]
    nearest: dict[str, Monitor]
    """For a plot: the monitors nearest their boundaries."""
    shares_level: bool


def _in_batches(members: Sequence[Member], settings: Settings, stores: Stores, keeper: Keeper) -> Watched:
    outcomes, nearest, shared, shown_at = [], list[tuple[float, str, bytes]](), False, time.monotonic()
    with contextlib.closing(watch_files(members, settings, stores, keeper)) as reports:
        for report in reports:
            outcomes.append(outcome := report.outcome)
            shared |= report.shares_level
            if report.state and settings.get("plot"):
                nearest = sorted([*nearest, (-outcome.nearness, str(outcome.series), report.state)])[:MOST_SERIES]
            if time.monotonic() - shown_at > REDRAW_SECONDS:
                keeper.listener.standing(list(outcomes))
                shown_at = time.monotonic()
    return Watched(outcomes, {name: State.decode(content, name).monitor for _, name, content in nearest}, shared)


def _interleaved(
    source: str | Sequence[Member], settings: Settings, stores: Stores, keeper: Keeper, extras: Extras
) -> Watched:
    def tick(outcomes: list[Outcome]) -> None:
        keeper.listener.standing(outcomes)
        extras.publish(outcomes)

    with contextlib.closing(Streams(settings, stores, keeper, tick)) as streams:
        try:
            if isinstance(source, str):
                watch_panel(source, streams)
            else:
                watch_together(source, streams)
        except SeqmonError as error:
            if not streams.sessions:
                raise
            if streams.all_done:
                extras.report(str(error))
            streams.abandon(error)
        outcomes = list(streams.finish())
    if not outcomes:
        raise SeqmonError("the input has no series, so nothing was monitored; check it, and --start and --end")
    states = {name: each.state for name, each in streams.sessions.items() if each.state}
    nearest = heapq.nlargest(MOST_SERIES, states, lambda name: streams.sessions[name].outcome().nearness)
    shared = any(map(has_shared_level, states.values()))
    return Watched(outcomes, {name: states[name].monitor for name in nearest}, shared)


def _is_pipe(path: str) -> bool:
    return os.path.exists(path) and not (os.path.isfile(path) or os.path.isdir(path))


def _watch(arguments: Sequence[str], settings: Settings, stores: Stores, keeper: Keeper, extras: Extras) -> Watched:
    if not stores.names() and "monitors" not in settings and build(HistoryOptions, settings) == HistoryOptions():
        raise UsageError(NO_MONITOR)
    if is_panel(settings):
        return _interleaved(panel_path(arguments, settings), settings, stores, keeper, extras)
    members = file_members(arguments, settings)
    if build(WatchOptions, settings).follow or any(_is_pipe(each.path) for each in members):
        watched = _interleaved(members, settings, stores, keeper, extras)
    else:
        watched = _in_batches(members, settings, stores, keeper)
    watched.outcomes += unlisted_outcomes(members, settings, stores)
    return watched


def _with_stores(arguments: Sequence[str], settings: Settings, listener: Listener, extras: Extras) -> Watched:
    options = build(WatchOptions, settings)
    with locked(options.state, messages.note), contextlib.ExitStack() as stack:
        monitors, states = (
            stack.enter_context(contextlib.closing(Database(path, kind, create=kind == "state"))) if path else None
            for path, kind in ((options.monitor, "monitor"), (options.state, "state"))
        )
        keeper = Keeper(states, listener)
        watched = _watch(arguments, settings, Stores(monitors, states), keeper, extras)
    if keeper.failure:
        extras.report(str(keeper.failure))
    for each in watched.outcomes:
        if each.failure:
            listener.event({"event": "error", "series": each.series, "message": str(each.failure)})
    return watched


def watch_fleet(arguments: Sequence[str], settings: Settings) -> Exit:
    extras = Extras(build(WatchOptions, settings).metrics)
    with contextlib.closing(listener_for(settings, many=True)) as listener:
        try:
            watched = _with_stores(arguments, settings, listener, extras)
        except SeqmonError as error:
            # Yesterday's figures would say that all is well.
            extras.publish([Outcome(None, "failed", failure=error)])
            raise
    outcomes, events = watched.outcomes, listener.events if isinstance(listener, JsonDocument) else []
    extras.publish(outcomes)
    emit_outcomes(build(OutputOptions, settings).format, outcomes, watched.shares_level, events)
    if watched.nearest and (plot := build(PlotOptions, settings).plot):
        from seqmon.output.plotting.watch import draw_watch

        with extras.drawing(plot):
            draw_watch(plot, watched.nearest, len(outcomes))
    code = extras.exit_code(outcomes)
    failures = [each.failure for each in outcomes if each.failure]
    return failure_code(failures, len(outcomes)) if code == Exit.FAILED else code
