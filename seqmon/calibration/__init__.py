"""Boundaries that give the false-alarm rate asked for: limit laws and the bootstrap."""
