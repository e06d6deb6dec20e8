"""What a trial believes: each model's likelihood, by quadrature and in PyMC."""
