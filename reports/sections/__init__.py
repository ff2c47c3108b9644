"""The parts of a page, one in each file."""
