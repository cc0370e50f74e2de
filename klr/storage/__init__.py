"""Results as plain values: the form in which they are stored and cross to R."""
