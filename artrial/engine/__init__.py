"""One trial, played in SimPy."""
