"""A real trial, run by the code that was simulated: allocation and the final analyses."""
