"""From bytes to a timed numeric series."""
