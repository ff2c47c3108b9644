"""The exact privacy loss of a protocol whose messages are linear in its secrets and noise.

Statement. Let the observer hold y = A s + B z, where s is the secrets and z is the noise that it
does not know, scaled to variance 1. Let F be the target's block of A' (B B')^+ A, where ^+ is the
pseudo-inverse. F is the Fisher information. Under normal noise, the view has Gaussian differential
privacy for a change D of the target's secret, with mu^2 = D' F D, and mu is infinite if A D lies
outside the range of B. Information, squared error and variance follow from the same matrix. Under
Laplace noise, epsilon is the least l1 norm of a shift of the noise that makes up for A D, in units
of the noise's scale.

Premises. The noise is all normal or all Laplace. With any other law, only a loss of 0 or of
infinity is exact. Arithmetic is exact.

Source. Dong, Roth and Su, "Gaussian Differential Privacy" (arXiv 1905.02383), define mu. The rest
is the linear Gaussian model. docs/proofs.md has the details, under "Exact values".

A *precision* J says that the view is worth as much as one reading of the secret under normal noise
of variance 1 / J. Read the files in this order:

1. `solving.py` splits the equations of a trace into independent blocks of components.
2. `precision.py` works out F and the precisions of one block. It uses the Gaussian elimination of
   `algebra.py`, which tells tiny terms from rounding errors, and the formula of `faint.py`.
3. `large/` does the same in plain floats, for equations of any size whose rank is clear.
4. `neighbours.py` joins the blocks, and finds the worst change D that a claim allows.
5. `values.py` turns the result into the quantity that is claimed.
"""
