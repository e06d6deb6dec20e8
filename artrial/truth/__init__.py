"""What is true in a simulation: accrual, populations and event times."""
