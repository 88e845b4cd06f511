"""The wind lease's baselines."""
