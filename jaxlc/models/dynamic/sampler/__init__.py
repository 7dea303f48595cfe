"""The sampler of the dynamic model. Its axes are those of `jaxlc.models.dynamic`."""
