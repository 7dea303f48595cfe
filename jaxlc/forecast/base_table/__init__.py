"""A user's own table of death probabilities: reading it, and fitting it to the data's grid."""
