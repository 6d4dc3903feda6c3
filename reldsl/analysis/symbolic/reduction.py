"""Long-run averages and totals of a chain with symbolic rates, by removing one state after another.

Removing state k adds rates_ik rates_kj / exit_k to rates_ij, and rates_ik reward_k / exit_k to reward_i. This is the
elimination of `solvers.longrun.gth`, in exact ratios. A closed class's average is the reward of a cycle through one
of its states, over the length of that cycle.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from reldsl.analysis.symbolic.field import Field, Ratio
from reldsl.solvers.reachability import closed_classes

END = -1  # in place of a state: where a leak goes


@dataclass
class SymbolicChain:
    """rates[i] maps each target of state i, or END, to its rate. `reward` and `duration` have an entry for each state.

    `duration` is the time that passes for each unit of a state's occupancy: 1 in a Markov chain.
    """

    field: Field
    rates: list[dict[int, Ratio]]
    initial: dict[int, Ratio]
    reward: list[Ratio]
    duration: list[Ratio]

    def _classes(self) -> list[list[int]]:
        pairs = [(i, j) for i, row in enumerate(self.rates) for j in row if j not in (i, END)]
        where = np.array(pairs, dtype=np.int32).reshape(-1, 2).T
        pattern = sparse.csr_array((np.ones(len(pairs)), tuple(where)), (len(self.rates),) * 2)
        leak = np.array([END in row for row in self.rates], dtype=float)
        return [states.tolist() for states in closed_classes(pattern, leak)]

    def steady(self) -> Ratio:
        """The long-run average per unit of time, over the closed classes that the chain may end in."""
        gains: dict[int, Ratio] = {}
        classes = self._classes()
        for root, *others in classes:
            earned, spent = self._earned(others, self.rates[root], [self.reward, self.duration])
            gains |= dict.fromkeys([root, *others], (earned + self.reward[root]) / (spent + self.duration[root]))
        if len(classes) == 1:
            return gains[classes[0][0]]

        def expected(shares: dict[int, Ratio]) -> Ratio:
            return self.field.total(share * gains[state] for state, share in shares.items() if state in gains)

        transient = [state for state in range(len(self.rates)) if state not in gains]
        gain_on_leaving = [expected(row) for row in self.rates]
        return expected(self.initial) + self._earned(transient, self.initial, [gain_on_leaving])[0]

    def accumulated(self) -> Ratio | None:
        """The total over all time; None where it diverges."""
        closed = {state for states in self._classes() for state in states}
        if any(self.reward[state] for state in closed):
            return None
        transient = [state for state in range(len(self.rates)) if state not in closed]
        return self._earned(transient, self.initial, [self.reward])[0]

    def _earned(self, states: list[int], inflow: dict[int, Ratio], rewards: Sequence[list[Ratio]]) -> list[Ratio]:
        """What each reward earns in these states, entered at the rates `inflow`, until the chain leaves them."""
        field = self.field
        inside = set(states)
        entry = len(self.rates)  # one more state, which sends the inflow and ends up with all that is earned
        out: dict[int, dict[int, Ratio]] = {state: {} for state in [*states, entry]}
        into: dict[int, dict[int, None]] = {state: {} for state in [*states, END]}
        earned = {state: [reward[state] for reward in rewards] for state in states}
        earned[entry] = [field.zero] * len(rewards)

        def add(source: int, target: int, rate: Ratio) -> None:
            if source != target and (source, target) != (entry, END):
                out[source][target] = out[source].get(target, field.zero) + rate
                into[target][source] = None

        for source in out:
            for target, rate in (inflow if source == entry else self.rates[source]).items():
                add(source, target if target in inside else END, rate)
        while inside:
            state = min(inside, key=lambda k: (len(into[k]) * len(out[k]), -k))  # least fill first
            inside.remove(state)
            onward = out.pop(state)
            leaving = field.total(onward.values())
            for target in onward:
                del into[target][state]
            for source in into.pop(state):
                visits = out[source].pop(state) / leaving
                earned[source] = [own + visits * theirs for own, theirs in zip(earned[source], earned[state])]
                for target, rate in onward.items():
                    if target != source:
                        add(source, target, visits * rate)
        return earned[entry]
