"""The lab course: its sources, the notebooks that are made from them, and their marking."""
