"""Turning a campaign into a plan: reading its inputs, and listing the cells to run."""
