"""Help for the authors of plugins: a project to start from, and checks of what they wrote."""
