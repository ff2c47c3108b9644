"""From a plan to a tally."""
