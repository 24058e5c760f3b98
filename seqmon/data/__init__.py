"""From bytes to a timed numeric series."""

from seqmon.data.layout import Layout
from seqmon.data.rows import Rows
from seqmon.data.source import Series, Source, open_source, read_series

__all__ = ["Layout", "Rows", "Series", "Source", "open_source", "read_series"]
