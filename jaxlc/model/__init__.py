"""The probability models: priors, structures and densities. No files, labels or printing."""
