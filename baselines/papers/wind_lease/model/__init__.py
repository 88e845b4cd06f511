"""The paper's own game: 96 prices at once, farms that plan the whole day, and the fines.

`farm` is a farm as printed, `segments` is a quicker approximation of it, `game` keeps the store's
accounts, and `search` looks for its prices.
"""
