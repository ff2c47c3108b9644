"""Inferring from a log's numbers which weights it used, and when in a round it was saved."""
