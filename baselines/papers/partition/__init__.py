"""The report on Li et al. (2024)."""
