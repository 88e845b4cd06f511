"""Optima, planners and the papers' methods, in a folder for each market.

A folder's `methods` lists its baselines in `METHODS`. Its `report` has
`build(*, quick, progress, **arguments) -> Document`, which gives our versions of the paper's tables
and figures. `arguments` go to the environment, and `quick` trades depth for time.
"""
