"""Parts on one crew are like a queue with a finite source, whose shares are known."""

import math

import reldsl
from reldsl.analysis.importance.ranking import importance
from tests.support import near

WEIGHTS = [math.perm(8, k) * 0.01**k for k in range(9)]
SHARES = [weight / sum(WEIGHTS) for weight in WEIGHTS]
CREW = "crew c = 1\npart a[1..8] : basic(0.01, 1, crew = c)\n"


def test_a_cut_set_of_counted_parts():
    found = importance(reldsl.loads(CREW + "up when atleast(7, a)")._bench.solver(), None, 3)
    both = sum(share * k * (k - 1) / 56 for k, share in enumerate(SHARES))
    assert [share for share, _ in found.cuts.sets] == near([both] * 3)


def test_counted_parts_beside_a_calendar():
    tested = "component T() {\nup ok\ndown bad\nok -> bad : 0.01\nbad -> ok every 10\n}\npart t[1..2] : T()\n"
    found = importance(reldsl.loads(f"{CREW}{tested}up when atleast(7, a) and any(t)")._bench.solver(), None, 3)
    own = sum(share * k / 8 for k, share in enumerate(SHARES))
    up_if_down, up_if_up = SHARES[1] / 8 / own, (SHARES[0] + SHARES[1] * 7 / 8) / (1 - own)
    pair = -2 * math.expm1(-0.1) / 0.1 + math.expm1(-0.2) / 0.2
    [rank] = (rank for rank in found.parts if rank.part == "a[3]")
    assert (rank.unavailability, rank.birnbaum) == near((own, (up_if_up - up_if_down) * pair))
