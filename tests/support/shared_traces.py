"""One trace of a built-in defense for all the tests that ask for the very same one."""

import pickle
from functools import wraps

from leaklab.defenses import protocols
from leaklab.defenses.tracing import tracer

_MOST_KEPT = 100


def remembering(trace_defense):
    """A plug-in may keep state or read a file, so it is traced anew each time. So is a failure."""
    kept = {}

    @wraps(trace_defense)
    def trace(subject, examples, free=None):
        if type(subject.defense) not in protocols.BUILT_IN:
            return trace_defense(subject, examples, free)
        # Some tests lower the limit on a trace's size.
        key = pickle.dumps((subject, examples, free, tracer.MOST_TERMS))
        found = kept[key] = kept.pop(key, None) or trace_defense(subject, examples, free)
        for old in list(kept)[:-_MOST_KEPT]:
            kept.pop(old, None)
        return found

    return trace
