"""Closed forms for PR-CPOA and for its repair."""
