"""The indirect half: arcs read from a collocation, then shooting, checks and corrections."""
