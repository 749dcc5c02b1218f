"""Turns a problem file into a table of C function pointers."""
