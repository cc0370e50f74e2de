"""What the R package calls, through reticulate."""
