"""Parameter sweeps and multi-start, on local processes or any executor."""
