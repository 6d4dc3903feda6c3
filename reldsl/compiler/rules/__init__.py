"""The rules as tables for a small register machine, and the one meaning of a step."""
