"""Optimiser, covariances and whitening."""
