"""The indirect half: arcs read from a collocation, shot, checked and corrected."""
