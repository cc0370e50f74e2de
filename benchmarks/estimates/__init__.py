"""The error and the coverage of hazard ratios and absolute risks."""
