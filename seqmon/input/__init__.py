"""From bytes to a timed numeric series.

formats, following, pipes     where the bytes come from, and what they are
delimited, columnar           text, and Parquet or Arrow, to `Records`: rows as the input has them
remembered, sniffing          a text's `Layout`: a monitor's if it fits, else by dialect and *_choice
typed_rows, loose_rows        a block of text: by pyarrow if it is regular, else cell by cell
sequence, resuming            records to `Rows`: complete, in order, and none twice
source, panel                 the whole, for one series and for many
"""

from seqmon.input.layout import Layout
from seqmon.input.panel import Panel, open_panel
from seqmon.input.rows import Rows
from seqmon.input.source import Series, Source, open_source, read_series
from seqmon.input.summary import summarise

__all__ = ["Layout", "Panel", "Rows", "Series", "Source", "open_panel", "open_source", "read_series", "summarise"]
