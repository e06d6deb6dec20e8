"""Comparing arms: Kaplan-Meier curves, rank tests and the Cox model."""
