"""General delays and calendar steps, from the rules and the listed states to what the solvers take."""
