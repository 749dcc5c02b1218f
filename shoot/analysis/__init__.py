"""What is said of a problem or of a solution."""

__all__ = ["check", "conjugate", "manifolds", "optimality", "structure"]
