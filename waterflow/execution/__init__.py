"""The one way to simulate: workers, resuming, failures and progress, behind `Lab`."""
