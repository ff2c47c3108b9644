"""The two ways in which leaklab refuses or gives up, each with its own exit status."""


class InputError(ValueError):
    """Bad input. The message names the place, the cause and, where there is one, the way out."""


class RunError(RuntimeError):
    """A plug-in, a worker or the disk failed. Finished work is kept."""
