"""Final analyses of a finished trial."""
