"""Speed and memory, as ratios within one run. `__main__.SECTIONS` lists the tables."""
