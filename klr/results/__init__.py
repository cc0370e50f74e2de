"""What a test returns: its fields, its report, its stored form and its witness."""
