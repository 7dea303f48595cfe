"""One folder for each family of models. `family.py` says what a family provides."""
