"""A Dask cluster as workers. Tasks carry their data, so the workers need seqmon but no shared disk."""

import contextlib
import logging
import time
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any

from seqmon import __version__
from seqmon.calibration.bootstrap import limit_threads
from seqmon.errors import SeqmonError
from seqmon.fleet.workers import Function, Pool

CONNECT_SECONDS = 3
# How long a cluster may be without workers, as while one is being replaced.
WORKERLESS_SECONDS = 30


def _on_worker(version: str, call: Callable[[], Any]) -> Any:
    import seqmon

    if seqmon.__version__ != version:
        raise SeqmonError(f"a Dask worker has seqmon {seqmon.__version__}, and this is {version}; install the same")
    limit_threads(1)
    return call()


class Cluster(Pool):
    def __init__(self, address: str) -> None:
        try:
            import distributed
        except ImportError:
            raise SeqmonError(
                '--scheduler needs Dask; in seqmon\'s checkout run: pip install ".[cluster]" (seqmon[cluster])'
            ) from None
        # They log with tracebacks what is reported here in a sentence.
        for name in ("distributed", "distributed.client"):
            logging.getLogger(name).setLevel(logging.CRITICAL)
        self.address = address
        try:
            # A client that is given a malformed address hangs as it closes.
            distributed.comm.get_address_host_port(address)
            self.client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, RuntimeError, TypeError, ImportError):
            raise SeqmonError(
                f"cannot reach a Dask scheduler at {address}; check the address (tcp://host:port) and that it runs"
            ) from None

    def _threads(self) -> int:
        return sum(self.client.nthreads().values())

    def size(self) -> int:
        return max(self._threads(), 2)

    def submit(self, function: Function, task: Any) -> Any:
        # Inside a partial, Dask does not search the task for things of its own to evaluate.
        return self.client.submit(_on_worker, __version__, partial(function, task), pure=False)

    def result(self, future: Any) -> Any:
        staffed = time.monotonic()
        while time.monotonic() - staffed < WORKERLESS_SECONDS:
            with contextlib.suppress(TimeoutError):
                return future.result(timeout=2)
            staffed = time.monotonic() if self._threads() else staffed
        raise SeqmonError(f"the scheduler at {self.address} has no workers; start some with `dask worker`")

    def map(self, function: Function, tasks: Iterable[Any]) -> Iterator[Any]:
        try:
            yield from super().map(function, tasks)
        except SeqmonError:
            raise
        except Exception as error:  # A lost scheduler, a task that kills its workers, a worker without seqmon.
            cause = getattr(error, "reason", None) or f"{type(error).__name__}: {error!s:.200}"
            raise SeqmonError(
                f"the cluster at {self.address} failed ({cause}); "
                "check that it runs and that its workers have seqmon installed"
            ) from None

    def close(self) -> None:
        with contextlib.suppress(Exception):
            self.client.close(timeout=CONNECT_SECONDS)
