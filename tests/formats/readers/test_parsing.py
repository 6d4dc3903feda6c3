"""Nesting is read up to a limit, and refused past it before anything recurses."""

import pytest

from reldsl.errors import LimitError, Source
from reldsl.formats.readers.prism.model import read


def nested(opening, closing, depth):
    return Source("m.sm", f"ctmc const x = {opening * depth}1{closing * depth}; module m a : bool; endmodule")


@pytest.mark.parametrize(("opening", "closing"), [("-", ""), ("min(1, ", ")"), ("true ? 1 : ", ""), ("1 + (", ")")])
def test_deep_nesting(opening, closing):
    assert "param x = " in read(nested(opening, closing, 140), [], []).text
    with pytest.raises(LimitError, match="nests deeper than the limit"):
        read(nested(opening, closing, 1_500), [], [])
