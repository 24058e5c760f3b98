"""Signals: what is made of each observation for a detector to watch."""
