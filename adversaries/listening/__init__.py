"""Building a View: copying what was overheard out of a Transcript, which has all that was sent."""
