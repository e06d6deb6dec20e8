"""What every other folder stands on: errors, validated objects, kernels and workers."""
