"""Every speed and memory target, as ratios within one run. `__main__.SECTIONS` lists the tables."""
