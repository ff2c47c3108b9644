"""The distinguishing game on neighbouring secrets."""
