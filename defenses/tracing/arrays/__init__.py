"""Arrays that record what is done with them, and the part of NumPy that they understand.

A defense's code is given a Traced array (`array.py`) in place of its secrets. NumPy hands each
operation on it to `functions.py`, which breaks it down into the steps of `arithmetic.py` and
`indexing.py`. Those write to a Recorder (`recorder.py`), and `finishing.py` turns its record into a
graph.
"""

from . import functions
from .array import Traced, lifted
from .recorder import Recorder, Untraceable

__all__ = ["Recorder", "Traced", "Untraceable", "functions", "lifted"]
