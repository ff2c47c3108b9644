"""Readers for the three forms of a log: a history of states, packets, and push-sum's messages."""
