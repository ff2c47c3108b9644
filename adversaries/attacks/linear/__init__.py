"""The attack `optimal-linear`, which solves for the secret of a linear defense by least squares."""
