"""Building a View from a Transcript. Only what was overheard is copied into it."""
