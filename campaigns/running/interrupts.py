"""Making sure that Ctrl-C stops a run.

Python drops a KeyboardInterrupt that is raised in a callback from C, as in numba's compiler, and
zipfile turns one into an error of its own. So the signal handler also sets a flag.
"""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def noting_ctrl_c() -> Iterator[Callable[[], None]]:
    """Yield a function to call between tasks, which raises if Ctrl-C has been pressed."""
    pressed = False

    def note(*_: object) -> None:
        nonlocal pressed
        pressed = True
        raise KeyboardInterrupt

    def check() -> None:
        if pressed:
            raise KeyboardInterrupt from None

    may_set_handler = threading.current_thread() is threading.main_thread()
    may_set_handler &= signal.getsignal(signal.SIGINT) is signal.default_int_handler
    if may_set_handler:
        signal.signal(signal.SIGINT, note)
    try:
        yield check
    finally:
        if may_set_handler:
            signal.signal(signal.SIGINT, signal.default_int_handler)
        check()
