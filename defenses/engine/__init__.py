"""The fast inner loops of the simulation of push-sum, and of its random choices.

`rounds.py` does one round, in NumPy or by the compiled loops of `kernels.py`. `ahead.py` does
several rounds at once. `small_draws.py` draws many small integers.
"""
