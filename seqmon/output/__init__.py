"""Tables, CSV, JSON Lines, plots and metrics."""
