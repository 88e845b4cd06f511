"""The report on Zhu et al. (2025)."""
