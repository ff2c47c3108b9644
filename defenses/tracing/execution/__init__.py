"""Running a defense's code for the tracer: on symbolic numbers, and on real ones as a check."""
