"""Attacks that learn from other trials."""
