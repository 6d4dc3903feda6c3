"""Generators against a load that changes with time: python benchmarks/loads.py"""

import math
import time

from common import header, machine, peak_megabytes, row

import reldsl

# Capacity, mean life and mean repair, as in the IEEE Reliability Test System of 1979.
KINDS = [(12, 2940, 60), (20, 450, 50), (50, 1980, 20), (76, 1960, 40), (100, 1200, 50)]
KINDS += [(155, 960, 40), (197, 950, 50), (350, 1150, 100), (400, 1100, 150)]


def fleet(count, load):
    """No two generators are alike. The load has a daily, a weekly and a yearly cycle."""
    units = [KINDS[k * k % 23 % 9] for k in range(count)]
    lines = [f"part g{k} : basic(mttf = {life + k}, mttr = {repair})" for k, (_, life, repair) in enumerate(units)]
    peak = 0.88 * sum(size for size, _, _ in units)
    shape = (0.7 + sum(0.1 * math.cos(2 * math.pi * h / cycle) for cycle in (24, 168, 8760)) for h in range(8760))
    lines.append(f"let supply = {' + '.join(f'{size}*g{k}' for k, (size, _, _) in enumerate(units))}")
    if "load[" in load:
        lines.append(f"param load = [{', '.join(f'{peak * share:.1f}' for share in shape)}]")
    return "\n".join([*lines, f"param peak = {peak:.0f}", "up when supply >= peak"])


CASES = [
    (14, "By day and by night", "(peak if mod(time, 24) < 12 else 0.7*peak)"),
    (100, "A table of 8,760 hours", "load[floor(time) + 1]"),
    (100, "Growing steadily", "peak*(0.9 + 0.1*time/8760)"),
    (32, "The table, growing steadily", "load[floor(time) + 1]*(1 + 0.03*time/8760)"),
]

print(machine())
header("Generators", "Load", "Hours short", "Energy not served", "CPU seconds", "Peak MB")
for count, title, load in CASES:
    started = time.process_time()
    measures = f"\nmeasure lole = total(supply < {load}, 8760)\nmeasure ens = total(max(0, {load} - supply), 8760)"
    found = reldsl.loads(fleet(count, load) + measures).solve(["lole", "ens"])
    seconds = time.process_time() - started
    row(count, title, f"{found['lole']:.7g}", f"{found['ens']:.7g}", f"{seconds:.1f}", f"{peak_megabytes():.0f}")
