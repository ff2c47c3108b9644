"""Making a run's report, with its figures and tables, from the run folder alone."""
