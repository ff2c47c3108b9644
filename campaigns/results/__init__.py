"""Judging tallies, and the run folder."""
