"""Upper bounds on the success rate of every adversary."""
