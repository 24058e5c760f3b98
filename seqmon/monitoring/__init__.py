"""Detectors, boundaries, calibration and the Monitor."""
