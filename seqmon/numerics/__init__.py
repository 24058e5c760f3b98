"""Numerical tools that know nothing of models: kernels, the search for a minimum, covariance."""
