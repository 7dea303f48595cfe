"""What several families use: log-normal cells, time series and draws."""
