"""Turning counts of successes into rates and verdicts, and writing them to the run folder."""
