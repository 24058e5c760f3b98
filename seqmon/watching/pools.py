"""What a pool of workers provides, and the pool of local processes."""

import gc
import os
import signal
import threading
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from seqmon.calibration.bootstrap import limit_threads
from seqmon.errors import SeqmonError

Function = Callable[[Any], Any]

TASKS_AHEAD = 4


class Pool(ABC):
    """Keeps only a few tasks a worker under way, so that memory does not grow with their number."""

    @abstractmethod
    def submit(self, function: Function, task: Any) -> Any: ...

    @abstractmethod
    def result(self, future: Any) -> Any: ...

    @abstractmethod
    def size(self) -> int: ...

    @abstractmethod
    def close(self) -> None: ...

    def map(self, function: Function, tasks: Iterable[Any]) -> Iterator[Any]:
        futures: deque[Any] = deque()
        window = TASKS_AHEAD * self.size()
        for task in tasks:
            futures.append(self.submit(function, task))
            if len(futures) >= window:
                yield self.result(futures.popleft())
        while futures:
            yield self.result(futures.popleft())


def _leave_with_parent() -> None:
    import multiprocessing

    parent = multiprocessing.parent_process()
    if parent:
        parent.join()
        os._exit(1)


def _start_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    # Sweeping the objects of the imports again and again would take a tenth of a daily update.
    gc.freeze()
    limit_threads(1)
    threading.Thread(target=_leave_with_parent, daemon=True).start()


def _can_fork() -> bool:
    """A fork saves each worker its imports, but is unsafe once there are threads, such as pyarrow's."""
    try:
        return len(os.listdir("/proc/self/task")) == 1
    except OSError:
        return False


class Processes(Pool):
    def __init__(self, count: int) -> None:
        # A single series' daily run need not load these.
        import multiprocessing
        from concurrent.futures import ProcessPoolExecutor

        self.count = count
        context = multiprocessing.get_context("fork" if _can_fork() else "spawn")
        self.executor = ProcessPoolExecutor(count, context, _start_worker)
        # Forked workers all start with the first task, which must come before any other thread does.
        self.executor.submit(int)

    def size(self) -> int:
        return self.count

    def submit(self, function: Function, task: Any) -> Any:
        return self.executor.submit(function, task)

    def result(self, future: Any) -> Any:
        return future.result()

    def map(self, function: Function, tasks: Iterable[Any]) -> Iterator[Any]:
        from concurrent.futures import BrokenExecutor

        try:
            yield from super().map(function, tasks)
        except BrokenExecutor:
            raise SeqmonError("a worker process was killed, perhaps for lack of memory; try fewer --jobs") from None

    def close(self) -> None:
        # Only ours: a Python caller may have children of its own.
        for process in list((self.executor._processes or {}).values()):
            process.kill()
        self.executor.shutdown(cancel_futures=True)
