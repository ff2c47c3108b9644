"""Tasks, the workers that do them, and progress."""
