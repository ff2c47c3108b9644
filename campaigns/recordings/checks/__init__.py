"""Whether a log behaves as the defense that it names."""
