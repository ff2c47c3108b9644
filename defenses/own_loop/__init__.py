"""The wire of a defense that has its own loop, and the record of all that is put on it."""
