"""Posteriors on fixed quasi-random points, for the models whose data reduce to counts.

Like the nested quadrature, each answer is a function of the data alone. `importance` holds the
points, `gammas` turns them into hazards, and `counts` weighs them by the likelihood.
"""
