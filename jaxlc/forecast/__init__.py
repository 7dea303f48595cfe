"""A `Forecast`: simulated rates, and the tables that follow from them."""
