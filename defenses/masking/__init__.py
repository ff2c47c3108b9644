"""The masking schemes, one to a file."""
