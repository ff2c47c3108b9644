"""A log that has been read, in the three shapes from which Transcripts are played back."""
