"""A user's code and files: importing them, recording what they use, and sending them to workers."""
