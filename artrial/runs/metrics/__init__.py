"""The operating characteristics, each defined here and nowhere else. See docs/metrics.md."""
