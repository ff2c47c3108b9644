"""Disclosure events, intervals, bounds and verdicts."""
