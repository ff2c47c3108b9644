"""Finding a defense's linear map, which takes the secrets and the draws to the messages.

The map is read from a trace of the code where there is one. Otherwise it is found by probing: the
code is run with one secret or draw set to a nonzero value, and all the others set to 0.
"""
