"""Models in PyMC: `compiled` for speed, `readable` for people, and `own` for a user's."""
