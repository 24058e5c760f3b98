"""Daily, weekly and yearly cycles and a trend: finding them in a history, and taking them out of a series."""
