"""A bracket on each claimed quantity: attacks give one end, and exact values the other."""
