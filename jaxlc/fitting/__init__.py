"""The labelled layer: turns data into arrays, and draws into fits, forecasts and files."""
