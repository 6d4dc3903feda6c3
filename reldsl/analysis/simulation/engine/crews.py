"""Each crew keeps those who ask in a ring: first those that it serves, and then its queue."""

from __future__ import annotations

import numpy as np

from reldsl.analysis.simulation.engine import cells, tables
from reldsl.analysis.simulation.engine.tables import NONE, Machine, State, index
from reldsl.kernels.jit import helper

_SERVED, _UNSERVED = 1.0, 0.0  # places


@helper
def serve(machine: Machine, state: State, changed: np.ndarray) -> None:
    """Takes members back from those who no longer ask, and gives them out. `changed` is room for the requests."""
    count = _changed_requests(machine, state, changed)
    for position in range(count):
        request = index(changed[position])
        link = state.links[request]
        place = _leave(request, machine, state) if link.is_asking else _join(request, machine, state)
        link.is_asking = not link.is_asking
        cells.write(machine.requests[request].place, place, machine, state)
    for position in range(count):
        _give_out(machine.requests[index(changed[position])].crew, machine, state)


@helper
def _changed_requests(machine: Machine, state: State, changed: np.ndarray) -> int:
    """Lists them in the order of priority."""
    count = 0
    while state.queues[tables.REQUEST_SINKS] != NONE:
        request = index(cells.dequeue(tables.REQUEST_SINKS, state) - machine.specials[0].request_sinks)
        own = machine.requests[request]
        if (state.cells[own.asks].value != 0) != state.links[request].is_asking:
            position = count
            while position and changed[position - 1] > request:
                changed[position] = changed[position - 1]
                position -= 1
            changed[position] = request
            count += 1
    return count


@helper
def _join(request: int, machine: Machine, state: State) -> float:
    """Gives its place. One that goes before a part in service is served, and the crew has one too many for now."""
    number, links = machine.requests[request].crew, state.links
    crew, ring = state.crews[number], index(len(machine.requests) + number)
    after = ring
    while machine.crews[number].by_priority and request < links[after].before < len(machine.requests):
        after = links[after].before
    links[request].before, links[request].after = links[after].before, after
    links[links[after].before].after = request
    links[after].before = request
    crew.asking += 1
    if after != ring and state.cells[machine.requests[after].place].value == _SERVED:
        crew.busy += 1
        return _SERVED
    if after == crew.first_waiting:
        crew.first_waiting = request
    return _UNSERVED


@helper
def _leave(request: int, machine: Machine, state: State) -> float:
    own, link = machine.requests[request], state.links[request]
    crew = state.crews[own.crew]
    state.links[link.before].after, state.links[link.after].before = link.after, link.before
    crew.asking -= 1
    crew.busy -= state.cells[own.place].value == _SERVED
    if crew.first_waiting == request:
        crew.first_waiting = link.after
    return _UNSERVED


@helper
def _give_out(number: int, machine: Machine, state: State) -> None:
    own, crew = machine.crews[number], state.crews[number]
    while crew.busy != min(own.size, crew.asking):
        if crew.busy > own.size:
            request = crew.first_waiting = state.links[crew.first_waiting].before
            crew.busy, place = crew.busy - 1, _UNSERVED
        else:
            request, crew.first_waiting = crew.first_waiting, state.links[crew.first_waiting].after
            crew.busy, place = crew.busy + 1, _SERVED
        cells.write(machine.requests[request].place, place, machine, state)
    cells.write(own.busy, float(crew.busy), machine, state)
    cells.write(own.waiting, float(crew.asking - crew.busy), machine, state)
