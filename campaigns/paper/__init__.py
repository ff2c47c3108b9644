"""Reproducing the numerical experiments of the paper that introduced PR-CPOA."""
