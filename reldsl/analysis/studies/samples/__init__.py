"""Draws the uncertain parameters, and makes the most of few solved samples."""
