"""The parts of a page that show what the attacks did."""
