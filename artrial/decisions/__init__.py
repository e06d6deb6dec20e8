"""Allocation, stopping and selection, from what is known of the patients."""
