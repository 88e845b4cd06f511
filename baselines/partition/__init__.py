"""The partition market's baselines."""
