"""Crossings, distances and borders, over arrays of points that are complex numbers."""

from __future__ import annotations

from typing import Any

import numpy as np


def crossings(a: Any, b: Any, c: Any, d: Any) -> np.ndarray:
    """Whether the segment from a to b has a point inside that from c to d."""
    along, other, apart = np.conj(b - a), np.conj(d - c), c - a
    first, second = (along * apart).imag * (along * (d - a)).imag, (other * apart).imag * (other * (c - b)).imag
    return (first < -1e-9) & (second < -1e-9)


def distances(points: Any, a: Any, b: Any) -> np.ndarray:
    """From the segment between a and b."""
    along = b - a
    share = np.clip(((points - a) * np.conj(along)).real / (along.real**2 + along.imag**2 + 1e-12), 0, 1)
    return np.abs(points - a - share * along)


def gaps(offsets: Any, sizes: Any) -> np.ndarray:
    """How far points lie outside of boxes around 0; negative inside."""
    return np.maximum(np.abs(np.real(offsets)) - np.real(sizes) / 2, np.abs(np.imag(offsets)) - np.imag(sizes) / 2)


def to_border(form: str, size: complex, directions: np.ndarray) -> np.ndarray:
    """The way from a shape's centre to its border."""
    x, y = np.abs(directions.real) / (size.real / 2), np.abs(directions.imag) / (size.imag / 2)
    if form == "ellipse":
        return directions / np.hypot(x, y)
    return directions / (np.maximum(x + y / 2, y) if form == "hexagon" else np.maximum(x, y))
