"""The baselines of markets that users add."""
