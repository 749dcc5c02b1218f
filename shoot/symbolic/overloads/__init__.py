"""What the functions of Python, numpy and SciPy do with tracers."""
