"""The threat models: each keeps some of what travelled, as a View."""
