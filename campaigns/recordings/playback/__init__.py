"""A log in memory, as states, messages or packets, which is played back to the attacks."""
