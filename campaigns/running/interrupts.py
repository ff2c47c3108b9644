"""Ctrl-C that cannot get lost.

A KeyboardInterrupt is dropped where it lands in a callback from C, as in numba's compiler, and
zipfile turns it into an error of its own. So the signal is also noted.
"""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def noting_ctrl_c() -> Iterator[Callable[[], None]]:
    """Gives a function to call between tasks, which raises if Ctrl-C has been pressed."""
    pressed = False

    def note(*_: object) -> None:
        nonlocal pressed
        pressed = True
        raise KeyboardInterrupt

    def check() -> None:
        if pressed:
            raise KeyboardInterrupt from None

    is_ours = threading.current_thread() is threading.main_thread()
    is_ours &= signal.getsignal(signal.SIGINT) is signal.default_int_handler
    if is_ours:
        signal.signal(signal.SIGINT, note)
    try:
        yield check
    finally:
        if is_ours:
            signal.signal(signal.SIGINT, signal.default_int_handler)
        check()
