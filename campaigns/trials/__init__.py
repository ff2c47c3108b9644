"""Running a plan's trials: simulating them, attacking them, and counting the attacks' successes."""
