"""Life tables, their closing and annuities, on plain arrays."""
