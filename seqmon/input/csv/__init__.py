"""Delimited text: its encoding, separator, headers and footers, and the two parsers of its rows."""
