"""What a simulator is made of: a space, goals and random streams."""
