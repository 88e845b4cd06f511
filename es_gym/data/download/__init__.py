"""Data sets from publishers' open interfaces. No other part of the package uses the network."""
