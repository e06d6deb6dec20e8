"""Posterior probabilities by nested quadrature: compiled, and a function of the data alone.

Both survival models have one intercept a_k for each arm, and parameters η that the arms share:
the covariate effects β, and for the Weibull model the log shape. Given η the intercepts are
independent, so each is tabulated on a grid, and the answer is averaged over a few values of η.

`terms` writes the likelihood, `mode` finds where it peaks, `tables` answers for each η,
`rules` holds the values of η, `update` says when they suffice, and `refinement` adds more.
"""
