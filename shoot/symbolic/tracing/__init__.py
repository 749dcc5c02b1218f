"""Runs a routine on tracers, through every branch, call and loop."""
