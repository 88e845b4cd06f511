"""What the report runs that the market does not: the paper's methods, and what it leaves open."""
