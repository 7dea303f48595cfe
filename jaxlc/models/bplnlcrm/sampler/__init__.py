"""The sampler of BPLNLCrm: its updates, their sweep, the mode search and warm-up."""
