"""From historical patients to a new trial's priors."""
