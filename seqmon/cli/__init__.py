"""The commands: parsing and wiring only."""
