"""Training agents into run folders, and loading them again."""
