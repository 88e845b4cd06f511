"""The hybrid lease's baselines."""
