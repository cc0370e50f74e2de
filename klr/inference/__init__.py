"""From checked data to a p-value: which null, which solver, and how kernels combine."""
