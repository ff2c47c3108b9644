"""The rank test: a ceiling over all adversaries, once the discrete choices are told."""
