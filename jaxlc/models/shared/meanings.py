"""The words for the variables that every Lee-Carter model has."""

LEE_CARTER = {
    "alpha": "mean log death rate",
    "beta": "response to the period index",
    "beta_pop": "response to the specific index",
    "kappa": "period index",
    "kappa_pop": "specific period index",
}
