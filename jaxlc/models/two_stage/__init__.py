"""Lee-Carter models estimated in two stages: the factors, then a time series for each index."""
