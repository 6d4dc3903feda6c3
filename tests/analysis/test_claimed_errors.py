"""Every claimed error is held against the true one, on random plants of parts that each have a closed form."""

import math
import random
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise, product

import numpy as np
import pytest
from scipy import stats

import reldsl
from reldsl.analysis.measures import Solver
from reldsl.compiler.binding import Binding

COMPONENTS = """component Tested(rate, T, first) {
  up ok
  down hidden
  ok -> hidden : rate
  hidden -> ok every T from first
}
component Planned(run, stop, scrap) {
  up running
  down service, scrapped
  running -> service after fixed(run)
  service -> running after fixed(stop)
  running or service -> scrapped : scrap
}
"""
END = 601.25
WEIGHTS = {
    "1": lambda t: 1 + 0 * t,
    "exp(-0.002*time)": lambda t: np.exp(-0.002 * t),
    "(2 if mod(time, 100) < 30 else 1)": lambda t: 1 + (t % 100 < 30),
}
NODES, NODE_WEIGHTS = np.polynomial.legendre.leggauss(16)


@dataclass
class Part:
    text: str
    down: Callable  # the chance of being down at these times; every jump and corner lies on a multiple of 1/2
    never_down: float  # up to END


def random_part(dice, kind):
    rate = dice.choice([1e-5, 1e-3, 4e-3])
    lasts = math.exp(-rate * END)
    if kind == "markov":
        return Part(f"basic({rate}, 0.2)", lambda t: -rate / (rate + 0.2) * np.expm1(-(rate + 0.2) * t), lasts)
    if kind == "tested":
        period, first = dice.choice([24, 60, 73]), dice.choice([12, 24])

        def hidden(t):
            return -np.expm1(-rate * np.where(t < first, t, (t - first) % period))

        return Part(f"Tested({rate}, {period}, {first})", hidden, lasts)
    if kind == "planned":
        run, stop, scrap = dice.choice([90, 250]), dice.choice([0.5, 2]), dice.choice([0, 1e-4])
        in_service = lambda t: t % (run + stop) >= run  # noqa: E731
        return Part(f"Planned({run}, {stop}, {scrap})", lambda t: np.where(in_service(t), 1, -np.expm1(-scrap * t)), 0)
    if kind == "fixed repair":
        repairs = np.arange(1, 40)[:, None]

        def in_repair(t):  # failed at least once, less back at work after each number of repairs
            worked = np.maximum(t - 20 * repairs, 0)
            return -np.expm1(-rate * t) - stats.poisson.pmf(repairs, rate * worked).sum(axis=0)

        return Part(f"basic({rate}, fixed(20))", in_repair, lasts)
    life = dice.choice(["weibull(2, 900)", "hazard(weibull(2, 900))"])
    return Part(f"basic({life})", lambda t: -np.expm1(-((t / 900) ** 2)), math.exp(-((END / 900) ** 2)))


def too_few_up(parts, needed, times):
    downs = [part.down(times) for part in parts]
    outcomes = (ups for ups in product([0, 1], repeat=len(parts)) if sum(ups) < needed)
    return sum(math.prod(1 - down if up else down for up, down in zip(ups, downs)) for ups in outcomes)


def integral(function, begin, end):
    begins, ends = np.array(list(pairwise([*np.arange(begin, end, 0.5), end]))).T[:, :, None]
    times = (begins + ends + (ends - begins) * NODES) / 2
    return float(((ends - begins) / 2 * NODE_WEIGHTS * function(times.ravel()).reshape(times.shape)).sum())


def assert_honest(parts, needed, truths):
    names = [f"u{k}" for k in range(len(parts))]
    lines = [f"part {name} : {part.text}" for name, part in zip(names, parts)]
    graph = reldsl.loads("\n".join([COMPONENTS, *lines, f"up when atleast({needed}, {', '.join(names)})"]))._graph
    for found in Solver(Binding(graph)).solve([graph.measure(text) for text in truths]):
        truth = truths[found.measure.text]
        assert abs(found.value - truth) <= found.error + 1e-10 * truth, (lines, found)
        assert found.warnings or found.error <= 1e-5 * truth + 1e-12, (lines, found)


@pytest.mark.parametrize("seed", range(12))
def test_in_time(seed):
    dice = random.Random(seed)
    kinds = dice.choices(["markov", "tested", "planned", "planned", "fixed repair", "wearing"], k=dice.randint(2, 3))
    parts = [random_part(dice, kind) for kind in kinds]
    needed, weight = dice.randint(1, len(parts)), dice.choice(list(WEIGHTS))
    truths = {
        f"unavailability({END})": too_few_up(parts, needed, np.array([END]))[0],
        f"total({weight}*down, {END})": integral(lambda t: WEIGHTS[weight](t) * too_few_up(parts, needed, t), 0, END),
    }
    if needed == len(parts):
        truths[f"unreliability({END})"] = 1 - math.prod(part.never_down for part in parts)
    assert_honest(parts, needed, truths)


@pytest.mark.parametrize("seed", range(6))
def test_in_the_long_run(seed):
    dice = random.Random(seed)
    parts = [random_part(dice, kind) for kind in ["tested", "tested", dice.choice(["markov", "tested"])]]
    needed, cycle = dice.randint(1, 3), 8760
    average = integral(lambda t: too_few_up(parts, needed, t), cycle, 2 * cycle) / cycle
    assert_honest(parts, needed, {"unavailability": average})
