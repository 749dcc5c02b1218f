"""Records Python routines as an expression graph, differentiates it, and emits C."""
