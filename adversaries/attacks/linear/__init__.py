"""Least squares on linear defenses."""
