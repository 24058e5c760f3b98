"""The morning view of a state: as a table, as JSON and as a web page."""
