"""The user's functions as a graph, in a form that is smooth in the controls."""
