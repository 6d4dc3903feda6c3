"""Answers by trying every combination of the inputs' values."""

import math
from itertools import product


def combinations_of(sizes):
    """The last input changes fastest."""
    return list(product(*map(range, sizes)))


def chance(shares, values):
    return math.prod(own[value] for own, value in zip(shares, values))


def outcome_at(diagram, values):
    """Follows the edges from the root."""
    node = diagram.root
    for first, children, value in zip(diagram.starts, diagram.children, values):
        if first <= node < first + len(children):
            node = children[node - first, value]
    return node
