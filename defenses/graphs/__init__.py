"""The graphs that say which agent can send to which."""
