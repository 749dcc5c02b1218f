"""Fortran problem files: compiled with a generated interface, and run in a child process."""
