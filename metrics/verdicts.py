"""The names of the verdicts, as the tables spell them.

campaigns/claims/decide.py decides which one a claim gets.
"""

VIOLATED = "violated"
RESPECTED = "respected"
HOLDS = "holds"
UNRESOLVED = "unresolved"
NO_CLAIM = "no-claim"
NOT_APPLICABLE = "not-applicable"
