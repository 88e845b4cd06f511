"""The report on Zhi et al. (2023)."""
