"""Running a campaign: splitting it into tasks, handing them to workers, and storing results."""
