"""Each command: its Python function, and in `command` what the terminal shows of it."""
