"""The numbers to publish after a test: hazard ratios, risks and survival curves."""
