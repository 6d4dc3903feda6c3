"""Simulated derivatives: all parameters move at once, and a fit tells their effects apart."""
