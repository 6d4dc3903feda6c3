"""A basic event as a part: with its own states in time where its expression is a known process."""

from __future__ import annotations

from dataclasses import dataclass

from reldsl.formats.readers.imported_text import written
from reldsl.formats.readers.openpsa.expressions import depends_on_time, number, over, pace_of, plus, times
from reldsl.formats.readers.openpsa.units import POWERS
from reldsl.language.expressions.expr import Expr, free, node

COMPONENTS = {
    "following": """component following(first, probability, slope) "is down with a probability that changes in time" {
  up   working
  down failed
  initial working @ 1 - first | failed @ first
  working -> failed  : slope/max(1 - probability, 1e-9) if slope > 0 else 0  # finite where the formula reaches 1
  failed  -> working : -slope/probability if slope < 0 else 0
}""",
    "tested": """component tested(fail, interval, first) "a test finds a failure, and ends it at once" {
  up   working
  down failed
  working -> failed  : fail
  failed  -> working every interval from first
}""",
    "tested_and_repaired": """component tested_and_repaired(fail, repair, interval, first) {
  up   working
  down failed, in_repair
  working   -> failed    : fail
  failed    -> in_repair every interval from first
  in_repair -> working   : repair
}""",
    "tested_in_full": """component tested_in_full(fail, fail_in_test, repair, interval, first, fail_at_test, duration,
                         is_available, coverage, bad_repair) {
  state working, in_test, failed, failed_in_test, in_repair
  working        -> failed : fail
  working        -> in_test @ 1 - fail_at_test | failed_in_test @ fail_at_test every interval from first
  failed         -> failed_in_test every interval from first
  in_test        -> failed_in_test : fail_in_test
  in_test        -> working every interval from first + duration
  failed_in_test -> in_repair @ coverage | failed @ 1 - coverage every interval from first + duration
  in_repair      -> working @ 1 - bad_repair | failed @ bad_repair : repair
  up when working or in_test and is_available == 1
}""",
}
_SHORTEST_TEST = free("1e-9")  # its start and its end must be two instants
_TESTS = {3: "tested", 4: "tested_and_repaired", 10: "tested_in_full"}  # by the number of their arguments


def _partly(name: str) -> str:
    """The component that does the same with the probability `share`, and else never fails."""
    text = COMPONENTS[name].replace(f"{name}(", f"partly_{name}(share, ").replace("up when", "up when spared or")
    return (
        text.replace(" working", " spared, working", 1).removesuffix("}")
        + "  initial working @ share | spared @ 1 - share\n}"
    )


COMPONENTS |= {f"partly_{name}": _partly(name) for name in _TESTS.values()}
COMPONENTS["partly_basic"] = """component partly_basic(share, fail, repair = 0, probability = 0) {
  up   working, spared
  down failed
  initial working @ share*(1 - probability) | failed @ share*probability | spared @ 1 - share
  working -> failed  : fail as failure
  failed  -> working : repair as repaired
}"""


@dataclass(frozen=True)
class EventLife:
    component: str
    arguments: dict[str, Expr]

    def __str__(self) -> str:
        return f"{self.component}({', '.join(f'{name} = {written(value)}' for name, value in self.arguments.items())})"

    @property
    def is_tested(self) -> bool:
        return "interval" in self.arguments

    def scaled(self, share: Expr) -> EventLife:
        """With that share of its probability, at every time."""
        if share is number(1):
            return self
        whole = times(share, self.arguments.get("share", number(1)))
        others = {name: value for name, value in self.arguments.items() if name != "share"}
        return EventLife(f"partly_{self.component.removeprefix('partly_')}", {"share": whole, **others})


def process_of(tag: str, operands: list[Expr]) -> EventLife | None:
    """Of a built-in. None unless its time is in proportion to the mission time, and nothing else depends on that."""
    *args, time = operands
    if not (pace := pace_of(time)) or any(map(depends_on_time, args)):
        return None
    is_zero = [each.op == "free" and not each.name.strip("0.") for each in args]
    powers = POWERS[tag, len(operands)]
    args = [
        over(each, pace) if power > 0 else times(each, pace) if power else each for each, power in zip(args, powers)
    ]
    if tag == "periodic-test":
        if len(args) == 10 and is_zero[6]:
            args[6] = _SHORTEST_TEST
        names = COMPONENTS[_TESTS[len(args)]].partition("(")[2].partition(")")[0].split(",")
        return EventLife(_TESTS[len(args)], dict(zip(map(str.strip, names), args)))
    if tag == "Weibull":
        life = node("weibull", (args[1], args[0]))
        return EventLife("basic", {"fail": life if is_zero[2] else plus(args[2], life)})
    if tag == "GLM":
        return EventLife("basic", {"fail": args[1], "repair": args[2], "probability": args[0]})
    return EventLife("basic", {"fail": args[0]})
