"""Steppers with dense output behind one interface, and the driver that detects switchings."""
