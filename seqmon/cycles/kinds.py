"""The kinds of values that cycles act on."""

from typing import Literal

Kind = Literal["measurements", "returns", "waits", "counts"]
"""Cycles move the level and the spread of measurements, scale returns and waiting times, and move a count's mean."""
