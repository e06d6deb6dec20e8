"""Many trials: running, storing, summarising and calibrating."""
