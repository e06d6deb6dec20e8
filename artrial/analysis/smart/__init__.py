"""Two-stage trials (SMARTs): survival and residual life under each treatment regimen."""
