"""From the lines with arrows to transitions."""
