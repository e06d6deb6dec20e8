"""Patients and Estimates, and reading the files people have."""
