"""--restart: after an alarm, collecting the rows that follow the change, and fitting to them."""

from dataclasses import dataclass

from seqmon.errors import DataError, SeqmonError
from seqmon.monitor.monitor import Monitor
from seqmon.options import WatchOptions

RESTART_ROWS = 500


@dataclass(frozen=True)
class Restart:
    have: int
    """How many observations have followed the change."""
    need: int

    @classmethod
    def of(cls, monitor: Monitor, options: WatchOptions) -> "Restart":
        alarm = monitor.event
        change = alarm.change_row if alarm and alarm.change_row else monitor.last_row - monitor.rows_after
        wanted = options.restart_history or min(monitor.n, RESTART_ROWS)
        have = min(monitor.last_row - change, len(monitor.recent))
        return cls(have, max(wanted, monitor.fit.model.min_rows))

    @property
    def lacking(self) -> int:
        return max(self.need - self.have, 0)

    def refitted(self, monitor: Monitor) -> Monitor:
        from seqmon.monitor.training import refit  # A daily run should not pay for it.

        try:
            return refit(monitor, self.have)
        except SeqmonError as error:
            raise DataError(f"cannot restart after the alarm: {error}; or raise --restart-history") from None
