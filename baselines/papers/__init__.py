"""For each paper, the report that tests its findings again on public data.

A folder's `report` has `build(*, quick, progress, **arguments) -> Document`. `arguments` go to the
environment, and `quick` trades depth for time.
"""
