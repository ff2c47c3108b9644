"""What an eavesdropper sees, and the attacks on it."""
