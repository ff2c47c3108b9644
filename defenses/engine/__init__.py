"""The inner loops of push-sum."""
