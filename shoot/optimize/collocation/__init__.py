"""The scales and starts of the direct half, and its collocations."""
