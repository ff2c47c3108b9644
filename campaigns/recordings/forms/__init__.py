"""The forms of a log, each read into what can be played back."""
