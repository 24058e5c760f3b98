"""Where monitors and states are kept: one codec, and a JSON file or SQLite behind one interface."""
