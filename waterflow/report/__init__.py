"""From a verdict to pages, figures and files."""
