"""From a chart to a scene: a place for each state, arrow and label."""
