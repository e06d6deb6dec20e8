"""Tuning one key of a study to an error rate or a power."""
