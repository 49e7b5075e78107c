"""From a goal to a plan: prediction, the ladder search, and allocation to devices."""
