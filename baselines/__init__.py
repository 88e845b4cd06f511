"""Optima, planners and the papers' methods, in a folder for each market.

A folder's `methods` lists its baselines in `METHODS`. The reports on the papers are in `papers`.
"""
