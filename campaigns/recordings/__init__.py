"""Logs of other programs: reading, checking and writing them."""
