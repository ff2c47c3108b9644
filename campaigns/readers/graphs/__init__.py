"""Networks, from the formats that people keep them in."""
