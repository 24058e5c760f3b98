"""Tables whose columns have types, as those of Arrow, pandas and JSON have, and their one way to records."""
