"""Detecting a network file's format, and reading the formats that are not tables."""
