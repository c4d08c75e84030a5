"""The sources of uncertainty in each run, and the budget that they add up to."""
