"""What an optimizer works with: a search, its estimates and the encodings."""
