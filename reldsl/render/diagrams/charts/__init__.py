"""What a state diagram shows, before anything has a place."""
