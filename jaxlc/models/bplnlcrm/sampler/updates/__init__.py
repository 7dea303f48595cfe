"""The updates. Each is a pure `Update` that leaves the posterior invariant by itself."""
