"""Limit laws: critical values and p-values."""

from seqmon.calibration.limits.statistic import critical_value, pvalue

__all__ = ["critical_value", "pvalue"]
