"""Loops that numba compiles, and the cache of their code."""
