"""The contracts market's baselines, and the report that tests its paper's findings again."""
