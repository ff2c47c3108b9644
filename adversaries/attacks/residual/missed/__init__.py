"""Attacks on PR-CPOA that also use rounds in which the target's incoming messages were missed."""
