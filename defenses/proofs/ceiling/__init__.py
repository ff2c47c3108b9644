"""Ceilings: upper bounds on how often any adversary estimates a secret to within a distance alpha.

Both methods here rest on the shift lemma. If the secret can be changed without changing anything
that is overheard, then it cannot be estimated well.

Statement. Let X be the vector of all unknowns, which are the secrets and the noise. Let h be a
direction that raises the target's secret by 1 and changes nothing that is observed. We call h a
*shift*. Then no estimate lies within alpha of the secret with a probability above T, the total
variation distance between X and X + 2 alpha h. If the unknowns are independent, and the i-th alone
moves by the distance T_i, then T <= 1 - prod(1 - T_i).

Premises. X has a density, and arithmetic is exact. Every shift gives a valid bound, so a poor
choice of h can only loosen it.

Source. The lemma under "The ceiling" in docs/reasons/theorem-2.md.

Read the files in this order:

1. `link_weights.py` holds the weight matrices of a batch of trials.
2. `decaying.py` applies the lemma to noise that decays from round to round. `message_shift.py`
   finds its shift.
3. `rank.py` applies the lemma to a protocol that is linear once its discrete choices are known.
   `systems.py` builds the linear equations, `shifts.py` tests whether they determine the secret,
   and `least_shift.py` finds the shortest shift if they do not.
"""
