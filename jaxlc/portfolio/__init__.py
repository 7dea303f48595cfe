"""A file of members, and its value on simulated death rates. Nothing here needs a fit."""
