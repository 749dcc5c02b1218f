"""Transfers in a mission's terms: Keplerian elements, least fuel, eclipses and J2."""
