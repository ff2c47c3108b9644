"""Attacks that also read the rounds whose inflow was missed."""
