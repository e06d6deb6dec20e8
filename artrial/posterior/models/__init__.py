"""The built-in models. Each file holds one model's keys, its fast form and its PyMC forms.

The PyMC forms are written from the formulas, and share no likelihood with the fast form, which
`verify` checks against them.
"""
