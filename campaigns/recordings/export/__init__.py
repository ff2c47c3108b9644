"""Writing simulated trials as a log."""
