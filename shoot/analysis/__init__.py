"""What is said of a problem or of a solution."""

__all__ = ["check", "manifolds", "optimality", "shooting_second_order", "structure"]
