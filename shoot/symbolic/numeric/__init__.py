"""Derivatives on plain numbers: dual numbers and finite differences."""
