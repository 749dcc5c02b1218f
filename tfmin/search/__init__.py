"""Transfers without a guess: families of extremals, and the search over the final longitude."""
