"""`fit`, the `Fit` that it returns, and the fit file."""
