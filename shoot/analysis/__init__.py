"""What is said of a problem or of a solution."""

ON_DEMAND = "check", "manifolds", "optimality", "shooting_second_order", "structure"
