"""Limit laws: critical values and p-values."""
