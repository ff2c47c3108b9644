"""The largest inputs that are accepted. Larger ones are refused before memory is allocated."""

AGENTS = 100_000
LINKS = 5_000_000
COEFFICIENTS = 8_193
ROUNDS = 20_000
TRIALS = 10**11
CELLS = 10_000
ALPHAS = 200
FORMULA_LENGTH = 20_000
FORMULA_DEPTH = 100
FILE_BYTES = 2 * 1024**3
# No array of a single trial may hold more numbers than this (512 MB).
TRIAL_NUMBERS = 2**26
