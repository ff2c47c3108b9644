"""Who can send to whom."""
