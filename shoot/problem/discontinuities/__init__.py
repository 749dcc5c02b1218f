"""Which branches of a model are jumps, and the surfaces on which they lie."""
