"""PR-CPOA as an optimiser, and the optimisers it is compared with."""
