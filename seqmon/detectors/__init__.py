"""Detectors: each turns a signal into a path that is held against a boundary."""
