"""Inferring from a log's numbers which weights it used, and at what point it saved each round."""
