"""The compiled part of the simulator. It sees only the arrays of `tables`, and `histories` is its one entry."""
