"""From the syntax of an expression to a checked value."""
