"""BPLNLCrm, and the Bayesian Lee-Carter models that are it without some part."""
