"""Objectives and vectors, from a table."""
