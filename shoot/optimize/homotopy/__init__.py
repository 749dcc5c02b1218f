"""The way to a hard problem from an easy one: least energy first, and then less smoothing."""
