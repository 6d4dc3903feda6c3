"""The simulator on one core, beside SimPy and the tests' plain loop: python -m benchmarks.simulation, from the top.

The plain loop is that of version 0.2.0, and is compiled here as it was there.
"""

import math
import random
import subprocess
import sys
import time
from pathlib import Path

import simpy

import reldsl
from benchmarks.common import best_of, example, example_path, header, machine, peak_megabytes, row
from reldsl.analysis.simulation.planning.dynamics import Dynamics
from reldsl.analysis.simulation.planning.plan import Meter, Metering, make_plan
from reldsl.analysis.simulation.running import Runs, run
from reldsl.compiler.binding import Binding
from reldsl.kernels.jit import Kernel, helper
from reldsl.language.expressions.expr import ONE, make, node
from tests.analysis.simulation.oracle import loop, thinning
from tests.analysis.simulation.oracle.plain import plain_mean

PAPERS = [
    "parallel_series",
    "repair_machines",
    "consecutive",
    "standby_exponential",
    "standby_lindley",
    "copula_repair",
]
YEARS = 87_600.0
RARE = {
    "Four like units, one crew": (
        "crew c = 1\npart u[1..4] : basic(0.001, 1, c)\nup when any(u)",
        ["unavailability", "mttf"],
    ),
    "Three that wear, one crew": (
        "crew c = 1\npart u[i in 1..3] : basic(gamma(2, mean = 3000*(2 + i)), gamma(3, mean = 10), c)\nup when any(u)",
        ["unavailability"],
    ),
    "17 of 20 disks that wear": (
        "part disk[1..20] : basic(weibull(1.2, 300000), fixed(24))\ndown when sum(disk.down) > 3",
        ["unreliability(43800)"],
    ),
}


def simpy_downtime(pairs, dice):
    """Of one history, with its number of events."""
    world, failed, state = simpy.Environment(), [0] * pairs, {"broken": 0, "since": 0.0, "down": 0.0, "events": 0}
    fitters = simpy.Resource(world, max(2, 2 * pairs // 25))

    def change(pair, step):
        state["down"] += (world.now - state["since"]) * (state["broken"] > 0)
        state["broken"] += (failed[pair] + step == 2) - (failed[pair] == 2)
        state["since"], state["events"], failed[pair] = world.now, state["events"] + 1, failed[pair] + step

    def unit(pair):
        while True:
            yield world.timeout(dice.weibullvariate(4000 + 137 * (pair % 23), 1.2 + 0.3 * (pair % 5)))
            change(pair, 1)
            with fitters.request() as request:
                yield request
                yield world.timeout(dice.lognormvariate(math.log(6 + pair % 7), 0.6))
            change(pair, -1)

    for pair in [*range(pairs)] * 2:
        world.process(unit(pair))
    world.run(YEARS)
    return state["down"], state["events"]


def seconds_an_event(graph, meters, runs):
    plan = make_plan(Dynamics(Binding(graph)), Metering(meters))
    seconds, found = best_of(3, lambda: run(Runs(plan, 0, 0, runs)))
    return seconds / found.events


def pairs():
    header("Parts", "µs an event, four measures", "SimPy, one measure", "Ratio", "Against 10 parts")
    model, first = reldsl.load(Path(__file__).parent / "models" / "pairs.rel"), None
    for count in (5, 50, 500, 5000):
        graph, dice = model.with_params({"n": count})._graph, random.Random(0)
        down = make("not", graph.up)
        meters = [Meter(down), Meter(ONE, node("flow", (graph.up, down))), Meter(graph.of_state("fitters.busy"))]
        ours = seconds_an_event(
            graph, {each: {YEARS} for each in [*meters, Meter(stop=down, payoff=ONE)]}, 25_000 // count
        )
        histories = range(max(1, 1_500 // count))
        seconds, events = best_of(2, lambda: sum(simpy_downtime(count, dice)[1] for _ in histories))  # noqa: B023
        first = first or ours
        row(
            2 * count,
            *(f"{x:.2f}" for x in (1e6 * ours, 1e6 * seconds / events, seconds / events / ours, ours / first)),
        )
    print(f"\nPeak memory: {peak_megabytes():.0f} MB")


def papers():
    for function in (
        loop._next_due,
        loop._note,
        loop._settle,
        thinning.panel_at,
        thinning.set_bounds,
        thinning.set_values,
    ):
        helper(function)
    compiled = Kernel(loop.simulate_runs)
    header("Model", "Million events a second", "The plain loop", "Ratio")
    for name in PAPERS:
        model = example(name)
        horizon = 20_000 / model.evaluate("steady(flow(true, true))")
        ours = seconds_an_event(model._graph, {Meter(model._graph.up): {horizon}}, 200)
        seconds, (*_, events) = best_of(3, lambda: plain_mean(model._graph, f"uptime({horizon})", 200, 0, compiled))  # noqa: B023
        row(name, f"{1e-6 / ours:.1f}", f"{1e-6 * events / seconds:.1f}", f"{seconds / events / ours:.2f}")


def commands():
    def command(name):
        call = [sys.executable, "-m", "reldsl", name, example_path("cooling_plant")]
        return best_of(3, lambda: subprocess.run(call, capture_output=True, check=True))[0]

    solving, simulating = command("solve"), command("simulate")
    print(f"\ncooling_plant: `simulate` {simulating:.2f} s, `solve` {solving:.2f} s, ratio {simulating / solving:.1f}")


def rare_failures():
    header("Model", "Measure", "Estimate", "Seconds to 10%")
    for name, (text, measures) in RARE.items():
        started = time.perf_counter()
        found = reldsl.loads(text).simulate(measures, precision=0.1)
        estimates = ", ".join(f"{each['estimate']:.2e}" for each in found.values())
        row(name, ", ".join(measures), estimates, f"{time.perf_counter() - started:.1f}")


if __name__ == "__main__":
    print(machine())
    for part in sys.argv[1:] or ["pairs", "papers", "commands", "rare_failures"]:
        globals()[part]()
