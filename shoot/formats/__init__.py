"""Input and output files: one list-directed reader, and one module for each file kind."""
