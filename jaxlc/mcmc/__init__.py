"""Markov chain kernels and diagnostics that know no model."""
