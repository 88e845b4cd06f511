"""Measuring a policy against the optimum."""
