"""Forecast recursions, life tables and annuities, on plain arrays."""
