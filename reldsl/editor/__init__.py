"""Help in writing a model: the language server, the live page and the notebook cell."""
