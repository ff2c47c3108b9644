"""Exact values, from the linear map in a defense's code."""
