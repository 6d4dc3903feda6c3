"""A simulated sweep of 30 points against its middle point alone: python benchmarks/simulated_sweeps.py"""

import time

import numpy as np
from common import example, header, machine, row

AGES = np.linspace(300, 900, 30)
model = example("age_replacement")


def simulated(ages):
    started = time.process_time()
    found = model.sweep({"age": ages}, ["cost"], method="simulate", precision=0.002)
    return time.process_time() - started, found


simulated([600])
one = min(simulated([600])[0] for _ in range(3))
whole, found = simulated(AGES)
misses = found["cost"] - model.sweep({"age": AGES}, ["cost"], method="exact")["cost"]
errors = (found["cost high"] - found["cost low"]) / 3.92
print(machine())
header("One point, CPU s", "30 points", "Ratio", "Jitter between neighbours, against independent points")
row(f"{one:.2f}", f"{whole:.2f}", f"{whole / one:.0f}", f"{np.diff(misses / errors).std() / 2**0.5:.2f}")
