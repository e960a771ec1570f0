"""What to simulate, and in what order."""
