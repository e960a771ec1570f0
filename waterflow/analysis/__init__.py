"""From stored runs to a verdict."""
