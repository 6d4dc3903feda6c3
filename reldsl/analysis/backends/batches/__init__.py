"""One structure, solved at many values of its parameters at once."""
