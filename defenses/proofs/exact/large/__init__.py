"""Exact privacy losses in plain floating point, for large networks.

The observer's equations are split into pieces that share no unknown (`pieces`). In each piece, the
numbers heard are written in terms of the secrets and the random draws (`rows`), and their noise is
whitened (`whitening`). That gives the precision with which each secret can be estimated
(`posterior`).

Rounding may leave the rank of some equations in doubt. Those are then left out. The rest is a
smaller view, which still gives lower bounds on the loss. docs/proofs.md has the argument.
"""

from .bounds import FloatLosses, in_floats

__all__ = ["FloatLosses", "in_floats"]
