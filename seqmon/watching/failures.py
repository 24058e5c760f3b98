"""Keeping one series' trouble from the others."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeVar

from seqmon.errors import Exit, SeqmonError, UsageError

Answer = TypeVar("Answer")


def attempt(work: Callable[..., Answer], *arguments: Any) -> Answer | SeqmonError:
    """What `work` returns, or why it failed. An argument that is already a failure is passed on."""
    for argument in arguments:
        if isinstance(argument, SeqmonError):
            return argument
    try:
        return work(*arguments)
    except SeqmonError as error:
        # Its traceback would keep the series' rows in memory.
        error.__context__ = None
        return error.with_traceback(None)
    except MemoryError:
        return SeqmonError("out of memory; use a shorter history or fewer --jobs")
    except Exception as error:  # Not even a bug may cost the other series their alarms.
        failure = SeqmonError(f"unexpected {type(error).__name__} ({error!s:.200}); please report it, with this series")
        failure.__cause__ = error
        return failure


def only_answer(answers: Iterable[tuple[Any, Answer | SeqmonError]]) -> Answer:
    """Of a portfolio of one, whose failure is the run's."""
    ((_, answer),) = answers
    if isinstance(answer, SeqmonError):
        raise answer
    return answer


def failure_code(failures: Sequence[SeqmonError], count: int) -> Exit:
    """An option that suits none of the `count` series is bad usage."""
    if len(failures) == count and all(isinstance(each, UsageError) for each in failures):
        return Exit.USAGE
    return Exit.FAILED
