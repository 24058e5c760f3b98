"""The standing watch: a monitor that renews its fit, and goes on after alarms."""

from seqmon.monitor.standing.first_history import first_rows
from seqmon.monitor.standing.status import StandingStatus, false_alarms_a_year, standing_status

__all__ = ["StandingStatus", "false_alarms_a_year", "first_rows", "standing_status"]
