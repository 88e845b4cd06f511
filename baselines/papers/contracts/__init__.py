"""The report on Zhuang et al. (2024)."""
