"""The exact privacy loss of a protocol whose messages are linear in its secrets and noise."""
