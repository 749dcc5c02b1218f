"""The search for a mission's extremal: averaged first, and then exact."""
