"""Running a defense on a network."""
