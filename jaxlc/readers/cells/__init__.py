"""What one cell means: a number, a label or a header."""
