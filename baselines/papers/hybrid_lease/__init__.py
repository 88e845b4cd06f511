"""The report on Xu et al. (2023)."""
