"""Where a parameter meets a target, and where it is best."""
