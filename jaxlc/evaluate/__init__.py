"""How good a model is: backtests, checks of a fit and prior sensitivity."""
