"""The campaign file: its keys, their checks, and sweeps, in which a key has a list of values."""
