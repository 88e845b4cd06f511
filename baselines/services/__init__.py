"""The services market's baselines."""
