"""From a model, and what is to be watched in it, to the arrays of the engine."""
