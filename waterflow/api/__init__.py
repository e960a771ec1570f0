"""The Python API: one call for each command."""
