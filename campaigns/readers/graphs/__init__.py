"""Reading a network from a file, in any of the usual formats."""
