"""From the links that are tapped to a View. Only what was overheard is copied."""
