"""The agents' secret vectors: their laws, and how objectives are turned into such vectors."""
