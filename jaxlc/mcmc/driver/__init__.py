"""The host's side of a run: devices, the loop and checkpoints."""
