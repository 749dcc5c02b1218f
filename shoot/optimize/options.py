"""The choices of a stated solve, which the command line lists without loading the solver."""

METHODS = ("auto", "collocation")
