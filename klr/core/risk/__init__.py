"""Risk sets, and the Cox model that is fitted on them."""
