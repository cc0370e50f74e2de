"""From the tables that users have to checked survival data."""
