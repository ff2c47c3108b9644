"""A module for each command. Its function `command` runs it from the terminal."""
