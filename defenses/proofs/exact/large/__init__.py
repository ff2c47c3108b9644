"""Exact values in plain floats, for views of any size whose rank is not in doubt.

The equations are split into pieces that share nothing (`pieces`), each piece is written in its
secrets and draws by one pass backwards (`rows`), and its noise is whitened (`whitening`). The
precisions follow from that (`posterior`). Where floats cannot whiten all of a piece, the part that
they can is a smaller view, and still gives lower ends.
"""

from .bounds import FloatLosses, in_floats

__all__ = ["FloatLosses", "in_floats"]
