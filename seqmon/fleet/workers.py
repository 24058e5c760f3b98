"""Running tasks in this process, in local processes or on a Dask cluster. Results come back in order."""

import contextlib
import multiprocessing
import os
import signal
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from typing import Any

from seqmon.calibration.bootstrap import available_cores, limit_threads
from seqmon.errors import SeqmonError
from seqmon.options import WorkerOptions

Function = Callable[[Any], Any]


class Workers:
    """This process alone."""

    def map(self, function: Function, tasks: Iterable[Any]) -> Iterator[Any]:
        return map(function, tasks)

    def close(self) -> None:
        pass


class Pool(Workers):
    """Keeps only a few tasks a worker under way, so that memory does not grow with their number."""

    def submit(self, function: Function, task: Any) -> Any:
        raise NotImplementedError

    def result(self, future: Any) -> Any:
        raise NotImplementedError

    def size(self) -> int:
        raise NotImplementedError

    def map(self, function: Function, tasks: Iterable[Any]) -> Iterator[Any]:
        futures: deque[Any] = deque()
        window = 4 * self.size()
        for task in tasks:
            futures.append(self.submit(function, task))
            if len(futures) >= window:
                yield self.result(futures.popleft())
        while futures:
            yield self.result(futures.popleft())


def _start_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    limit_threads(1)

    def leave_with_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=leave_with_parent, daemon=True).start()


class Processes(Pool):
    def __init__(self, count: int) -> None:
        self.count = count
        # Forking is unsafe once pyarrow has started its threads.
        self.executor = ProcessPoolExecutor(count, multiprocessing.get_context("spawn"), _start_worker)

    def size(self) -> int:
        return self.count

    def submit(self, function: Function, task: Any) -> Any:
        return self.executor.submit(function, task)

    def result(self, future: Any) -> Any:
        return future.result()

    def map(self, function: Function, tasks: Iterable[Any]) -> Iterator[Any]:
        try:
            yield from super().map(function, tasks)
        except BrokenExecutor:
            raise SeqmonError("a worker process was killed, perhaps for lack of memory; try fewer --jobs") from None

    def close(self) -> None:
        for child in multiprocessing.active_children():
            child.kill()
        self.executor.shutdown(cancel_futures=True)


@contextlib.contextmanager
def open_workers(options: WorkerOptions, tasks: int) -> Iterator[Workers]:
    """`tasks` is how many pieces of work there are that would repay starting a process."""
    workers = Workers()
    if options.scheduler:
        from seqmon.fleet.cluster import Cluster

        workers = Cluster(options.scheduler)
    elif (count := options.jobs or min(available_cores(), tasks)) > 1:
        workers = Processes(count)
    limit_threads(options.jobs)
    try:
        yield workers
    finally:
        workers.close()
