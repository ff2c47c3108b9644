"""The campaign file: its keys, checks and sweeps."""
