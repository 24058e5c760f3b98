"""What feeds interleaved series: a long or wide table, or several files that are read at once."""

import queue
import threading
from collections.abc import Sequence
from functools import partial

from seqmon.errors import UsageError
from seqmon.fleet.isolation import attempt
from seqmon.fleet.loading import series_count
from seqmon.fleet.members import Member, shares_level
from seqmon.fleet.streams import NOTHING_NEW, Delivery, Streams
from seqmon.input import Panel, Rows, open_panel
from seqmon.options import FleetOptions, InputOptions, WatchOptions, build
from seqmon.watching.session import Origin, Session
from seqmon.watching.state import State
from seqmon.watching.watch import open_for

_QUEUED_BLOCKS = 8


def _open_like(path: str, streams: Streams, state: State | None) -> Panel:
    """`state` is that of any one series. It remembers how the table was read, and what was said of it."""
    settings, listener = streams.settings, streams.keeper.listener
    fleet = build(FleetOptions, settings)

    def warn(message: str) -> None:
        if state is None or state.is_news(message):
            listener.warn(None, message)

    remembered = {"missing": state.monitor.source.get("missing")} if state else {}
    return open_panel(
        path,
        build(InputOptions, {**remembered, **settings}),
        by=fleet.by,
        each_column=fleet.each_column,
        # A series of a wide table remembers only its own column.
        layout=state.layout if state and fleet.by else None,
        follow=build(WatchOptions, settings).follow,
        warn=warn,
        note=partial(listener.note, None),
    )


def watch_panel(path: str, streams: Streams) -> None:
    settings, origin = streams.settings, Origin(path, is_stream=path == "-")
    known = [streams.open(name, settings, origin) for name in streams.stores.names()]
    with _open_like(path, streams, next((each.state for each in known if each.state), None)) as panel:
        origin = Origin(path, panel.is_stream)
        for session in known:
            session.origin = origin
        streams.endless = panel.is_stream or build(WatchOptions, settings).follow
        # Otherwise a long table may yet bring series that have not been seen.
        all_named = streams.stores.monitors is not None or build(FleetOptions, settings).each_column
        waits_for_count = shares_level(settings) and not all_named
        if waits_for_count and streams.endless and not known:
            raise UsageError("--family needs to know how many series there are; run `seqmon fit --by ...` first")
        for block in panel.blocks():
            deliveries = dict.fromkeys(() if block else streams.sessions, NOTHING_NEW)
            for name, rows in block.items():
                streams.open(name, settings, origin)
                deliveries[name] = rows, panel.layout_of(name) if isinstance(rows, Rows) and len(rows) else None
            if block:
                streams.least_count = series_count(panel, settings, 0)
            streams.deliver(deliveries, may_fit=streams.endless or not waits_for_count)
            none_to_come = all_named if panel.is_stream else not block
            if streams.endless and none_to_come and len(streams.sessions) >= streams.least_count and streams.all_done:
                break


def _read(member: Member, session: Session, inbox: "queue.Queue[tuple[str, Delivery] | None]") -> None:
    with open_for(session, member.path, session.warn) as source:
        session.origin = Origin(member.path, source.is_stream)
        for rows in source.blocks():
            inbox.put((member.name, (rows, source.layout if len(rows) else None)))
            if session.done and not session.stale:
                break


def watch_together(members: Sequence[Member], streams: Streams) -> None:
    """Followed files or pipes, with a thread to read each."""
    inbox: queue.Queue[tuple[str, Delivery] | None] = queue.Queue(_QUEUED_BLOCKS)

    def read(member: Member, session: Session) -> None:
        if error := attempt(_read, member, session, inbox):
            inbox.put((member.name, (error, None)))
        inbox.put(None)

    streams.endless, reading = True, 0
    for member in members:
        session = streams.open(member.name, member.settings, Origin(member.path, is_stream=False))
        streams.keeper.deliver(session)
        if not session.done:
            threading.Thread(target=read, args=(member, session), daemon=True).start()
            reading += 1
    while reading and not streams.all_done:
        if (item := inbox.get()) is None:
            reading -= 1
        else:
            streams.deliver(dict([item]))
