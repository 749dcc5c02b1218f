"""A Python problem, traced and linked as machine code."""
