"""Reading the agents' secrets and objectives from tables and arrays."""
