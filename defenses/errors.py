"""The two errors that leaklab reports to its user. Each has its own exit status."""


class InputError(ValueError):
    """Bad input. The message names the place, the cause and, where there is one, the way out."""


class RunError(RuntimeError):
    """A plug-in, a worker or the disk failed. Finished work is kept."""
