"""The expression graph: its operations, its evaluation, and automatic differentiation."""
