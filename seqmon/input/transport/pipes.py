"""Reading a pipe as its data arrives, and running a reader ahead of the monitor in a thread."""

import atexit
import contextlib
import fcntl
import io
import os
import queue
import select
import threading
import time
from collections.abc import Callable, Generator, Iterator
from typing import Any

from seqmon.input.records import InputEvent, Records

IDLE_SECONDS = 0.5
_STOP_SECONDS = 5
_PIPE_BYTES = 1 << 20
_BURST_BYTES = 4096
_BURST_PAUSE = 0.002
_BURST_SECONDS = 0.05


class Pipe(io.RawIOBase):
    """A descriptor whose reads another thread can interrupt. It is not closed with this object."""

    def __init__(self, descriptor: int) -> None:
        self._descriptor = descriptor
        self._wake, self._waker = os.pipe()
        self._unread = b""
        self.ended = False
        # The default 64 kB would make a fast writer and this reader take turns.
        with contextlib.suppress(OSError, AttributeError):
            fcntl.fcntl(descriptor, fcntl.F_SETPIPE_SZ, _PIPE_BYTES)

    @property
    def is_drained(self) -> bool:
        return self.ended and not self._unread

    def readable(self) -> bool:
        return True

    def interrupt(self) -> None:
        if not self.closed:
            os.write(self._waker, b"!")

    def close(self) -> None:
        if not self.closed:
            os.close(self._wake)
            os.close(self._waker)
        super().close()

    def _next(self, size: int, timeout: float | None) -> bytes:
        """Empty at the end of the input, or once the timeout has passed."""
        if self._unread:
            data = self._unread[:size]
            self._unread = self._unread[size:]
            return data
        while not self.ended:
            ready = select.select([self._descriptor, self._wake], [], [], timeout)[0]
            if not ready:
                break
            if self._wake in ready:
                raise Stopped
            with contextlib.suppress(BlockingIOError):
                data = os.read(self._descriptor, min(size, _PIPE_BYTES))
                self.ended = not data
                return data
        return b""

    def peek(self, is_enough: Callable[[bytes], bool]) -> bytes:
        """Wait for the start of the input, which is then still to be read."""
        start = self._next(_PIPE_BYTES, None)
        while not (self.ended or is_enough(start)):
            start += self._next(_PIPE_BYTES, None)
        self._unread = start
        return start

    def readinto(self, buffer: Any) -> int:
        data = self._next(len(buffer), None)
        buffer[: len(data)] = data
        return len(data)

    def available(self, size: int) -> bytes:
        """Wait for data. A lone line is returned at once; a burst is gathered while it lasts."""
        pieces = [self._next(size, None)]
        total = len(pieces[0])
        deadline = time.monotonic() + _BURST_SECONDS
        while pieces[-1] and total < size and time.monotonic() < deadline:
            pieces.append(self._next(size - total, _BURST_PAUSE if total >= _BURST_BYTES else 0))
            total += len(pieces[-1])
        return b"".join(pieces)


class Stopped(Exception):
    """Ends a reader whose records are no longer wanted."""


def read_ahead(
    records: Iterator[Records], interrupt: Callable[[], None] | None = None
) -> Generator[Records | InputEvent, None, None]:
    """The same records, read in a thread. With `interrupt` they come from a pipe, and its pauses are signalled."""
    ready: queue.Queue[Records | BaseException | None] = queue.Queue(2)
    stopping = threading.Event()
    finished = threading.Event()

    def produce() -> None:
        try:
            for each in records:
                ready.put(each)
                if stopping.is_set():
                    return
            ready.put(None)
        except BaseException as error:
            ready.put(error)
        finally:
            finished.set()

    thread = threading.Thread(target=produce, name="seqmon-reader", daemon=True)

    def stop() -> None:
        stopping.set()
        if interrupt and not finished.is_set():
            interrupt()
        while not ready.empty():
            ready.get()
        if thread.ident is not None:
            finished.wait(_STOP_SECONDS)
        atexit.unregister(stop)

    # A thread still inside pyarrow when the interpreter ends aborts the process. Should a second
    # signal cut the first stop short, this one waits for it.
    atexit.register(stop)
    try:
        thread.start()
        while True:
            try:
                item = ready.get(timeout=IDLE_SECONDS if interrupt else None)
            except queue.Empty:
                yield InputEvent.WAITING
                continue
            if item is None:
                return
            if isinstance(item, BaseException):
                raise item
            yield item
    finally:
        stop()
