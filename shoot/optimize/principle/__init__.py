"""Pontryagin's principle, derived in the graph: control laws and junction conditions."""
