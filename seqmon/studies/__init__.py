"""Simulated scenarios: size, power and delay."""
