"""The command that reruns the experiments of PR-CPOA's paper."""

import sys
from functools import partial
from typing import Any

from ..paper.reproduction import reproduce
from .printing import print_table


def command(**options: Any) -> None:
    """Run `leaklab reproduce`, and print its checks of the theorems."""
    reproduction = reproduce(**options, progress=partial(print, file=sys.stderr))
    print_table(reproduction.checks)
    print(f"Report: {reproduction.page}")
