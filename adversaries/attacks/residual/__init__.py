"""Attacks on what the target injected."""
