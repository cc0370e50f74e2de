"""Level, power and coverage after multiple imputation by mice."""
