"""Bayesian outcome-adaptive trials with survival endpoints."""
