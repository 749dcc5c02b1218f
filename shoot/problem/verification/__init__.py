"""Where along a solution the model is checked, and the search for jumps that were missed."""
