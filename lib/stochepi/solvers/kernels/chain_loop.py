"""Gillespie's direct method on many paths at once, with thinning where rates depend on time.

One round offers every lane an event. A lane that reaches an output time, ends or meets trouble
is flagged and dealt with alone. A finished lane takes the next path.
"""

from math import inf
from typing import Any, NamedTuple

import numpy as np

from stochepi.solvers.kernels import BATCH, LANES
from stochepi.solvers.kernels.elementary import EXP_SERIES, exp, joined_log, split_log
from stochepi.solvers.kernels.machine import (
    call,
    highest_bit,
    inlined,
    pointer,
    polynomial,
    select,
    updated,
)
from stochepi.solvers.kernels.streams import STREAM_ROWS, exponential, start_stream, uniform

STREAM = 0
(
    PATH,  # index among this job's paths
    NOW,
    NEXT,  # time of the event on offer
    TARGET,  # picks the flow; at or above the total rate, it picks none
    CHOSEN,  # the last flow that `_fire_alone` picked; past the last flow if none was
    EVENTS,
    LAST_EVENT,  # under thinning; otherwise every offer is an event, and this is NOW
    SLOT,  # index of the next output time
    DUE,  # that time
    WINDOW,  # how far ahead the rates are bounded
    CEILING,  # that bound on their total
    LEAPS,  # instants passed over because no bound held across them
    TOTAL,
    STATUS,  # a lane that is not RUNNING is flagged
    SCRATCH,
    STATES,  # the model's own rows start here
) = range(STREAM_ROWS * LANES, (STREAM_ROWS + 16) * LANES, LANES)

# A path has STOPPED where the caller's condition holds, and is ABSORBED where no flow can happen.
RUNNING, FINISHED, STOPPED, ABSORBED, BAD_VALUE, TOO_MANY_EVENTS, UNBOUNDED = range(7)
MASK_BITS = 64
FEW_FLOWS = 8  # With few flows, a lone path loses more to wrong branches than it saves.
EXPREL_SERIES = EXP_SERIES[1:]
EXPREL_RANGE = 0.25
LONGEST_WINDOW = 1e100
MOST_LEAPS = 100_000


class Plan(NamedTuple):
    """Sizes, rows and limits. Integrals and then peaks are called tallies."""

    states: int
    flows: int
    integrals: int
    tallies: int
    tally_row: int
    observed_row: int  # what each tally integrates or watches
    rate_row: int
    max_events: float = inf
    discount: float = 0.0
    rates: int = 0  # addresses of the generated functions
    ceiling: int = 0  # zero where no rate depends on time
    fire: int = 0  # zero to leave a lone path to `_fire_alone`
    first_path: int = 0


class Records(NamedTuple):
    counts: np.ndarray  # paths, states, times
    tallies: np.ndarray  # paths, tallies, times
    end_time: np.ndarray
    ended: np.ndarray
    events: np.ndarray


class Tables(NamedTuple):
    key: np.ndarray
    fresh: np.ndarray  # a lane at the start
    varied: np.ndarray  # the rows in which the paths differ
    own: np.ndarray  # paths, those rows
    changes: np.ndarray  # (flow, state, change)
    offsets: np.ndarray  # where each flow's changes begin, and the last one's end
    times: np.ndarray


def advance(
    plan: Plan,
    tables: Tables,
    out: Records,
    workspace: np.ndarray,
    log: np.ndarray,
    cursor: np.ndarray,
    rounds: int,
) -> int:
    """Run some rounds, and return a status.

    ``cursor`` holds the lanes in use, the paths begun and the lane in trouble. A ``log`` with
    rows receives the time and flow of each event on the first lane.
    """
    work, lanes, begun, paths = pointer(workspace), cursor[0], cursor[1], len(out.events)
    times = tables.times
    while lanes < BATCH and begun < paths:
        _begin(work, lanes, begun, plan, tables, out)
        lanes, begun = lanes + 1, begun + 1
    # A round adds at most one event to a lane, so most calls need not watch the limit.
    near_limit = False
    for i in range(lanes):
        near_limit |= work[EVENTS + i] + rounds > plan.max_events
    limit = plan.max_events if near_limit else inf

    for _ in range(rounds):
        # Told that there is one lane, the compiler drops the loops and keeps values in registers.
        if lanes == 1:
            _look_ahead(work, 1, plan, times[-1])
        else:
            _look_ahead(work, lanes, plan, times[-1])
        # From the last lane down, so that a lane moved into a gap has had its turn.
        for first in range((lanes - 1) & -MASK_BITS, -1, -MASK_BITS):
            if lanes == 1:
                flags = _flags(work, 0, 1, limit)
            else:
                flags = _flags(work, first, min(lanes - first, MASK_BITS), limit)
            while flags:
                i = first + highest_bit(flags)
                flags ^= 1 << (i - first)
                status = _attend(work, i, plan, out, times)
                if status > FINISHED:
                    cursor[2] = i
                    return status
                if status == FINISHED and begun < paths:
                    _begin(work, i, begun, plan, tables, out)
                    begun += 1
                elif status == FINISHED:
                    lanes -= 1
                    for row in range(0, len(tables.fresh) * LANES, LANES):
                        work[row + i] = work[row + lanes]
        if lanes == 0:
            return FINISHED

        if plan.integrals:
            _integrate(work, lanes, plan, times[0])
        if plan.fire and (lanes > 1 or plan.flows <= FEW_FLOWS):
            call(plan.fire, work, 0, lanes)
        else:
            _fire_alone(work, plan, tables.changes, tables.offsets)
        if len(log) and work[CHOSEN] < plan.flows:
            log[int(work[EVENTS]) - 1, 0] = work[NOW]
            log[int(work[EVENTS]) - 1, 1] = work[CHOSEN]
    cursor[0], cursor[1] = lanes, begun
    return RUNNING


@inlined
def _begin(work: Any, i: int, path: int, plan: Plan, tables: Tables, out: Records) -> None:
    fresh = pointer(tables.fresh)
    for row in range(STREAM_ROWS, plan.rate_row // LANES):
        work[row * LANES + i] = fresh[row]
    for k in range(len(tables.varied)):
        work[tables.varied[k] + i] = tables.own[path, k]
    work[PATH + i] = path
    start_stream(work, STREAM + i, pointer(tables.key), plan.first_path + path, 0)
    if not plan.tallies:  # Nothing need be evaluated for the first record, so it costs no flag.
        for s in range(plan.states):
            out.counts[path, s, 0] = work[STATES + s * LANES + i]
        work[SLOT + i], work[DUE + i] = 1, tables.times[min(1, len(tables.times) - 1)]


@inlined
def _look_ahead(work: Any, lanes: int, plan: Plan, horizon: float) -> None:
    """Offer each lane an event, and note the peaks of its present state."""
    if plan.ceiling:
        _offer_by_thinning(work, lanes, plan, horizon)
    else:
        _offer(work, lanes, plan)
    for k in range(plan.integrals, plan.tallies):
        peak, seen = plan.tally_row + k * LANES, plan.observed_row + k * LANES
        for i in range(lanes):
            x = work[seen + i]
            work[peak + i] = updated((x > work[peak + i]) | (x != x), x, work[peak + i])


@inlined
def _flags(work: Any, first: int, count: int, limit: float) -> int:
    """Set a bit for each lane that needs attention, of ``count`` from ``first``."""
    flags = 0
    for bit in range(count):
        i = first + bit
        calm = (work[NEXT + i] < work[DUE + i]) & (work[STATUS + i] == RUNNING)
        flags |= (not calm) << bit
    for bit in range(count if limit < inf else 0):
        flags |= (work[EVENTS + first + bit] > limit) << bit
    return flags


@inlined
def _offer(work: Any, lanes: int, plan: Plan) -> None:
    """Offer each lane an event after an exponential wait. Four short loops beat one long one."""
    call(plan.rates, work, 0, lanes)
    for i in range(lanes):
        work[NEXT + i] = uniform(work, STREAM + i)
    for i in range(lanes):
        work[NEXT + i], work[SCRATCH + i] = split_log(work[NEXT + i])
    for i in range(lanes):
        work[NEXT + i] = joined_log(work[NEXT + i], work[SCRATCH + i])
    for i in range(lanes):
        work[TARGET + i] = uniform(work, STREAM + i) * work[TOTAL + i]
        work[NEXT + i] = work[NOW + i] - work[NEXT + i] / work[TOTAL + i]


@inlined
def _offer_by_thinning(work: Any, lanes: int, plan: Plan, horizon: float) -> None:
    """Offer events at a rate that bounds the true one over a window (Lewis and Shedler).

    The window halves after an offer is turned down, and doubles when it passes with no offer.
    If the shortest possible window has no bound, the lane leaps it and checks the rates beyond.
    """
    for i in range(lanes):
        end = work[NOW + i] + work[WINDOW + i]
        work[NEXT + i] = select(end < horizon, end, horizon)
    call(plan.ceiling, work, 0, lanes)
    for i in range(lanes):
        ceiling = select(work[CEILING + i] < inf, work[CEILING + i], inf)
        offer = work[NOW + i] + exponential(work, STREAM + i) / ceiling
        leap = (ceiling == inf) & (work[NOW + i] + 0.5 * work[WINDOW + i] == work[NOW + i])
        inside = ((offer < work[NEXT + i]) | (ceiling == inf)) & (not leap)
        work[LEAPS + i] += select(leap, 1.0, 0.0)
        work[NEXT + i] = updated(inside, offer, work[NEXT + i])
        work[TARGET + i] = select(inside, uniform(work, STREAM + i) * ceiling, inf)
        work[SCRATCH + i] = select(inside, 0.5, 2.0)
    call(plan.rates, work, 0, lanes)
    for i in range(lanes):
        window = work[WINDOW + i] * select(work[TARGET + i] < work[TOTAL + i], 1, work[SCRATCH + i])
        hopeful = (window < LONGEST_WINDOW) & (work[LEAPS + i] < MOST_LEAPS)
        settled = (hopeful & (window > 0)) | (work[STATUS + i] != RUNNING)
        work[WINDOW + i], work[STATUS + i] = window, updated(settled, work[STATUS + i], UNBOUNDED)


@inlined
def _attend(work: Any, i: int, plan: Plan, out: Records, times: np.ndarray) -> int:
    """Check one lane, and record it at every output time that comes before its next event."""
    status = work[STATUS + i]
    stopped, ended = status == STOPPED, status != RUNNING
    # The rates of a path that has stopped do not matter, but its states do.
    for s in range(plan.states if stopped else 0):
        status = select(work[STATES + s * LANES + i] < 0, BAD_VALUE, status)
    if status != BAD_VALUE and work[EVENTS + i] > plan.max_events:
        return TOO_MANY_EVENTS
    if status >= BAD_VALUE:
        return int(status)

    path, slot, now = int(work[PATH + i]), int(work[SLOT + i]), work[NOW + i]
    while slot < len(times) and (ended or times[slot] <= work[NEXT + i]):
        for s in range(plan.states):
            out.counts[path, s, slot] = work[STATES + s * LANES + i]
        for k in range(plan.tallies):
            value = work[plan.tally_row + k * LANES + i]
            height = work[plan.observed_row + k * LANES + i]
            if k < plan.integrals and height != 0 and not stopped:
                value += height * _worth(now - times[0], times[slot] - now, plan.discount)
            out.tallies[path, k, slot] = value
        slot += 1
    if slot < len(times):
        work[SLOT + i], work[DUE + i] = slot, times[slot]
        return RUNNING
    out.end_time[path] = work[(LAST_EVENT if plan.ceiling else NOW) + i] if ended else times[-1]
    out.ended[path], out.events[path] = ended, work[EVENTS + i]
    return FINISHED


@inlined
def _worth(wait: float, span: float, discount: float) -> float:
    """Integrate exp(-discount * s) from ``wait`` to ``wait + span``, without cancellation."""
    if discount == 0:
        return span
    z = -discount * span
    short = span * polynomial(z, EXPREL_SERIES)
    return exp(-discount * wait) * select(abs(z) < EXPREL_RANGE, short, (1 - exp(z)) / discount)


@inlined
def _integrate(work: Any, lanes: int, plan: Plan, start: float) -> None:
    for i in range(lanes):
        now = work[NOW + i]
        work[SCRATCH + i] = _worth(now - start, work[NEXT + i] - now, plan.discount)
    for k in range(plan.integrals):
        area, height = plan.tally_row + k * LANES, plan.observed_row + k * LANES
        for i in range(lanes):
            work[area + i] += work[height + i] * work[SCRATCH + i]


@inlined
def _fire_alone(work: Any, plan: Plan, changes: np.ndarray, offsets: np.ndarray) -> None:
    """Do as `plan.fire` on the first lane. One path can afford to branch, and skip other flows."""
    work[NOW], work[CHOSEN] = work[NEXT], plan.flows
    if work[TARGET] < work[TOTAL]:
        flow, so_far = 0, work[plan.rate_row]
        while so_far <= work[TARGET] and flow < plan.flows - 1:
            flow += 1
            so_far += work[plan.rate_row + flow * LANES]
        work[CHOSEN], work[LAST_EVENT] = flow, work[NOW] + 0.0
        work[EVENTS] += 1.0
        for entry in range(offsets[flow], offsets[flow + 1]):
            work[STATES + changes[entry, 1] * LANES] += changes[entry, 2]
