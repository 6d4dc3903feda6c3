"""How often 95% intervals cover the exact value, over 200 seeds: python -m benchmarks.coverage, from the top."""

from benchmarks.common import header, row
from tests.analysis.simulation.engine.test_forcing import CASES, exact_and_simulated

SEEDS = 200

header("Kind", "Measure", "Exact", "Covered")
for name, (_, measure, _) in CASES.items():
    exact, trials = exact_and_simulated(name, SEEDS)
    row(name, measure, f"{exact:.3g}", f"{sum(each['low'] <= exact <= each['high'] for each in trials) / SEEDS:.1%}")
