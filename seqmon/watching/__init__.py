"""A monitor joined to a source: which rows are new, saved state, alarms and hooks."""
