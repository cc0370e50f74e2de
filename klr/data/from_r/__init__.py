"""R running inside Python, through rpy2: starting it, calling it and reading its data frames."""
