"""How often 95% intervals cover the exact value, over 200 seeds: python -m benchmarks.coverage, from the top."""

import reldsl
from benchmarks.common import header, row
from tests.analysis.simulation.engine.test_forcing import CASES

SEEDS = 200

header("Kind", "Measure", "Exact", "Covered")
for name, (text, measure, twin) in CASES.items():
    model, exact = reldsl.loads(text), reldsl.loads(twin).evaluate(measure, tolerance=1e-5)
    trials = (model.simulate(measure, seed=seed, runs=32 if "long" in name else 300)[measure] for seed in range(SEEDS))
    row(name, measure, f"{exact:.3g}", f"{sum(each['low'] <= exact <= each['high'] for each in trials) / SEEDS:.1%}")
