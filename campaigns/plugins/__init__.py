"""Users' own classes: finding them, and naming them when they fail."""
