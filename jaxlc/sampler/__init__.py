"""The sampler: pure updates, their sweep, warm-up and chains. No files, labels or printing."""
