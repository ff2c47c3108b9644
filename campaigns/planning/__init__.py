"""From a campaign to a plan, with every input read."""
