"""From bytes or frames to timed numeric series. Other packages import from here alone.

transport    where the bytes come from: a file, a folder, a pipe, a followed file
formats      a reader for each format, which gives `Records`: rows as the input has them
csv, typed   what those readers are made of, for text and for tables whose columns have types
schema       which column, which time and which series; numbers and dates
sequence     from records to `Rows`: complete, and by `ordering` in order and none twice
source       the whole for one series, and `panel` for many
"""

from seqmon.input.layout import Layout
from seqmon.input.origin import STDIN, Frame, input_name
from seqmon.input.panel import Panel, open_panel
from seqmon.input.records import place
from seqmon.input.rows import Rows
from seqmon.input.skipped_rows import BadRows, FeedHealth
from seqmon.input.source import Series, Source, open_source, read_series
from seqmon.input.summary import summarise, summarise_panel
from seqmon.input.to_pandas import read_pandas

__all__ = [
    "STDIN",
    "BadRows",
    "FeedHealth",
    "Frame",
    "Layout",
    "Panel",
    "Rows",
    "Series",
    "Source",
    "input_name",
    "open_panel",
    "open_source",
    "place",
    "read_pandas",
    "read_series",
    "summarise",
    "summarise_panel",
]
