"""Survival among those alive at a landmark."""
