"""The contracts market's baselines."""
