"""The Monitor: its training, its place in a series, and the explanation of its alarm."""
