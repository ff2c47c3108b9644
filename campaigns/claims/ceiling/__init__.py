"""Work out a cell's ceilings: upper bounds on the success rate of every adversary.

The mathematics is in `defenses/proofs/ceiling/`. The files here check its premises, and draw the
trials that it is applied to. `methods.py` says which defense gets which ceiling.
"""
