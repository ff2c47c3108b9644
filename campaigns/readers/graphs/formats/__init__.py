"""Telling a network file's format, and reading those that are no tables."""
