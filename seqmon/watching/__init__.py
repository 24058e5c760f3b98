"""Fitting, watching and testing the series of an input. A single series is a portfolio of one."""
