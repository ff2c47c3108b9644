"""The built-in defenses that run a loop of their own."""
