"""The scalars and arrays that stand for numbers while a routine is traced."""
