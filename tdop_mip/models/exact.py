"""The unrestricted model: any train that can be part of a plan as cheap as the incumbent.

Each run gets as many copies as such a plan can have. A *passage* is one copy going over one
link, and a *junction* leads from a passage to one that the same train may make next.
"""

from collections import Counter, defaultdict
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo

from lower_bounds.run_limits import RunLimits, run_limits
from lower_bounds.shares import rounded_shares, share
from tdop_core.clock import Clock
from tdop_core.crew_network import Path
from tdop_core.errors import InputError
from tdop_core.evaluator import require_legal
from tdop_core.instance import Instance
from tdop_core.plan import Leg, Plan, Train, chain_legs, stops_by_train
from tdop_core.rail_arrays import RailArrays
from tdop_mip.models.base import PlanModel, is_chosen
from tdop_mip.models.exact_size import MOST_JUNCTION_FLOWS, require_small


class Passage(NamedTuple):
    copy: int
    arc: int
    is_first: bool
    is_last: bool


class ExactModel(PlanModel):
    """A model that holds an optimal plan for the whole problem, started at ``incumbent``.

    The incumbent's cost limits the copies of each run. If you add constraints that the
    incumbent breaks, the model may no longer hold the best plan that obeys them.

    Components of ``model``, over copies ``c``, passages ``p``, junctions ``j`` and blocks ``b``:
    ``use_run[c]``, ``starts_train[c]``, ``ends_train[c]``, ``passes[j]`` (without a stop),
    ``stops[j]`` (a work event), ``rides[b, p]``, ``boards[b, p]``, ``alights[b, p]``,
    ``missed[b]`` and ``total_cost``. ``copies[c]`` lists the stations of copy ``c``.
    """

    def __init__(self, instance: Instance, incumbent: Plan) -> None:
        cost = require_legal(instance, incumbent, "the incumbent").cost
        super().__init__(RailArrays(instance), "exact")
        require_small(self._rail)
        self._lay_out(run_limits(self._rail, cost, Clock()), incumbent)
        self._add_trains()
        self._add_blocks()
        self._add_loads()
        self._add_counters()
        self._add_objective()
        self._start_at(incumbent)

    def _lay_out(self, limits: RunLimits, incumbent: Plan) -> None:
        rail = self._rail
        self._paths: list[Path] = []
        for (segment, backward), most in limits.runs.items():
            if most * len(rail.cars) > MOST_JUNCTION_FLOWS:
                raise InputError(_TOO_MANY_COPIES)
            for path in rail.open_corridors[segment].paths():
                copies = min(most, int(rail.max_trains[rail.arcs_of(path)].min()))
                self._paths += [path[::-1] if backward else path] * copies
        self.copies = [rail.names_of(path) for path in self._paths]
        self._passages: list[Passage] = []
        self._of_copy: list[range] = []
        for c, path in enumerate(self._paths):
            arcs, first = rail.arcs_of(path), len(self._passages)
            self._passages += [Passage(c, a, i == 0, i == len(arcs) - 1) for i, a in enumerate(arcs)]
            self._of_copy.append(range(first, len(self._passages)))
        leaving = defaultdict(list)
        for path, passages in zip(self._paths, self._of_copy):
            leaving[path[0]].append(passages[0])
        if sum(len(leaving[path[-1]]) for path in self._paths) * len(rail.cars) > MOST_JUNCTION_FLOWS:
            raise InputError(_TOO_MANY_COPIES)
        self._junctions = [pair for passages in self._of_copy for pair in pairwise(passages)]
        for path, passages in zip(self._paths, self._of_copy):
            self._junctions += [(passages[-1], following) for following in leaving[path[-1]]]
        self._after, self._before = defaultdict(list), defaultdict(list)
        for j, (p, q) in enumerate(self._junctions):
            self._after[p].append(j)
            self._before[q].append(j)
        self._riders = [np.flatnonzero(limits.block_arcs[:, p.arc]).tolist() for p in self._passages]

    def _add_trains(self) -> None:
        model, rail = self.model, self._rail
        copies, junctions = range(len(self._paths)), range(len(self._junctions))
        for name, index in (
            *((name, copies) for name in ("use_run", "starts_train", "ends_train")),
            *((name, junctions) for name in ("passes", "stops")),
        ):
            model.add_component(name, pyo.Var(index, within=pyo.Binary, initialize=0))
        # Whether a hop, the travel between two stops, begins or ends with a passage.
        self._departs, self._arrives = [], []
        came, goes, on_link = {}, {}, defaultdict(list)
        for p, passage in enumerate(self._passages):
            used = model.use_run[passage.copy]
            for hops, rows, near, terminal in (
                (self._departs, came, self._before[p], passage.is_first and model.starts_train),
                (self._arrives, goes, self._after[p], passage.is_last and model.ends_train),
            ):
                stops = [model.stops[j] for j in near]
                hops.append(pyo.quicksum(stops if terminal is False else [*stops, terminal[passage.copy]]))
                rows[p] = hops[p] + pyo.quicksum(model.passes[j] for j in near) == used
            on_link[passage.arc // 2].append(used)
        self._add_rows("comes_from_somewhere", came)
        self._add_rows("goes_somewhere", goes)
        links = rail.instance.links
        self._add_rows(
            "trains_per_link", {k: pyo.quicksum(x) <= links[k].max_trains for k, x in on_link.items()}
        )
        twins = [c for c in copies[1:] if self._paths[c] == self._paths[c - 1]]
        self._add_rows("copies_in_order", {c: model.use_run[c] <= model.use_run[c - 1] for c in twins})

    def _add_blocks(self) -> None:
        model, rail = self.model, self._rail
        blocks = np.flatnonzero(rail.deliverable).tolist()
        rides = [(b, p) for p, riders in enumerate(self._riders) for b in riders]
        self._through = [sorted({*self._riders[p]} & {*self._riders[q]}) for p, q in self._junctions]
        onward = [(b, j) for j, riders in enumerate(self._through) for b in riders]
        model.missed = pyo.Var(blocks, within=pyo.Binary, initialize=1)
        model.rides = pyo.Var(rides, within=pyo.Binary, initialize=0)
        for name, index in (
            *((name, rides) for name in ("boards", "alights")),
            *((name, onward) for name in ("rides_past", "waits_aboard")),
        ):
            model.add_component(name, pyo.Var(index, bounds=(0, 1), initialize=0))

        got_on, got_off = {}, {}
        yard, legs = defaultdict(list), defaultdict(list)
        for b, p in rides:
            arc = self._passages[p].arc
            for rows, change, near in (
                (got_on, model.boards[b, p], self._before[p]),
                (got_off, model.alights[b, p], self._after[p]),
            ):
                aboard = (
                    model.rides_past[b, j] + model.waits_aboard[b, j]
                    for j in near
                    if (b, j) in model.rides_past
                )
                rows[b, p] = model.rides[b, p] == change + pyo.quicksum(aboard)
            # Legs that return to the origin or leave the destination form a circle: no loss.
            if rail.tail[arc] == rail.destination[b]:
                model.boards[b, p].setub(0)
            if rail.head[arc] == rail.origin[b]:
                model.alights[b, p].setub(0)
            yard[b, int(rail.tail[arc])].append(model.boards[b, p])
            yard[b, int(rail.head[arc])].append(-model.alights[b, p])
            legs[b].append(model.boards[b, p])
        for b in blocks:
            yard[b, int(rail.origin[b])].append(model.missed[b] - 1)
            yard[b, int(rail.destination[b])].append(1 - model.missed[b])
        self._add_rows("got_on", got_on)
        self._add_rows("got_off", got_off)
        self._add_rows("yard_balance", {key: pyo.quicksum(terms) == 0 for key, terms in yard.items()})
        self._most_legs = min(rail.parameters.max_swaps_per_block + 1, rail.station_count)
        self._add_rows(
            "swaps_per_block",
            {b: pyo.quicksum(x) <= self._most_legs * (1 - model.missed[b]) for b, x in legs.items()},
        )

    def _add_loads(self) -> None:
        """Rules 6, with the relaxation's rounded rows (R6 to R9) for each single passage."""
        model = self.model
        model.loads = pyo.ConstraintList()
        for p, passage in enumerate(self._passages):
            riders = self._riders[p]
            self._limit({b: model.rides[b, p] for b in riders}, model.use_run[passage.copy], passage)
            for change, near, hop in (
                (model.boards, self._before[p], self._departs[p]),
                (model.alights, self._after[p], self._arrives[p]),
            ):
                waits = model.waits_aboard
                load = {
                    b: change[b, p] + pyo.quicksum(waits[b, j] for j in near if (b, j) in waits)
                    for b in riders
                }
                self._limit(load, hop, passage)
        for j, riders in enumerate(self._through):
            for b in riders:
                model.loads.add(model.rides_past[b, j] <= model.passes[j])
                model.loads.add(model.waits_aboard[b, j] <= model.stops[j])

    def _limit(self, load: dict[int, Any], capacity: Any, passage: Passage) -> None:
        rail, blocks = self._rail, list(load)
        for aboard in load.values():
            self.model.loads.add(aboard <= capacity)
        length = share(rail.length[blocks], rail.max_length[passage.arc])
        weight = share(rail.weight[blocks], rail.max_weight[passage.arc])
        for shares in rounded_shares(length, weight, rail.parameters.max_blocks_per_train):
            if shares.sum() > 1:
                terms = (s * aboard for s, aboard in zip(shares.tolist(), load.values()) if s)
                self.model.loads.add(pyo.quicksum(terms) <= capacity)

    def _add_counters(self) -> None:
        """Running totals along each train keep rules 4 and 5, and forbid a train without a start."""
        model, unit, copies = self.model, self._rail.parameters, range(len(self._paths))
        inner = [[j for p in passages[1:] for j in self._before[p]] for passages in self._of_copy]
        first = [self._before[passages[0]] for passages in self._of_copy]
        steps = {
            "runs": [model.use_run[c] for c in copies],
            "work_events": [pyo.quicksum(model.stops[j] for j in first[c] + inner[c]) for c in copies],
            "legs": [
                pyo.quicksum(model.boards[b, p] for p in passages for b in self._riders[p])
                for passages in self._of_copy
            ],
        }
        limits = {
            "runs": len(copies),
            "work_events": min(unit.max_work_events, len(self._passages)),
            "legs": min(unit.max_blocks_per_train, len(model.missed) * self._most_legs),
        }
        self._counters = []
        for name, most in limits.items():
            total = pyo.Var(copies, bounds=(0, most), initialize=0)
            model.add_component(f"{name}_so_far", total)
            rows = {}
            for c in copies:
                rows[c, c] = total[c] >= steps[name][c]
                for j in first[c]:
                    earlier = self._passages[self._junctions[j][0]].copy
                    apart = 1 - model.passes[j] - model.stops[j]
                    rows[earlier, c] = total[c] >= total[earlier] + steps[name][c] - most * apart
            self._add_rows(f"count_{name}", rows)
            if copies:
                enough = pyo.quicksum(steps[name]) <= most * pyo.quicksum(model.starts_train.values())
                self._add_rows(f"trains_for_{name}", {0: enough})
            self._counters.append((total, steps[name]))

    def _add_objective(self) -> None:
        model, rail, unit = self.model, self._rail, self._rail.parameters
        terms = [
            float(rail.missed_cost[~rail.deliverable].sum()),
            unit.train_start_cost * pyo.quicksum(model.starts_train.values()),
            unit.work_event_cost * pyo.quicksum(model.stops.values()),
            self._add_imbalances((p[0], p[-1], model.use_run[c]) for c, p in enumerate(self._paths)),
            *(float(rail.missed_cost[b]) * model.missed[b] for b in model.missed),
        ]
        for p, (c, arc, _, _) in enumerate(self._passages):
            miles, station = float(rail.miles[arc]), rail.tail[arc]
            terms.append(unit.train_mile_cost * miles * model.use_run[c])
            for b in self._riders[p]:
                terms.append(float(rail.mile_cost[b]) * miles * model.rides[b, p])
                if station != rail.origin[b]:
                    terms.append(float(rail.swap_cost[station]) * model.boards[b, p])
        model.total_cost = pyo.Objective(expr=pyo.quicksum(terms))

    def _start_at(self, plan: Plan) -> None:
        model, rail = self.model, self._rail
        routes = {train.id: train.route for train in plan.trains}
        chains = {
            b: chain_legs(block.origin, block.destination, plan.blocks.get(block.name, ()), routes)
            for b, block in enumerate(rail.instance.blocks)
        }
        junction = {pair: j for j, pair in enumerate(self._junctions)}
        stops = stops_by_train(plan)
        taken: Counter[tuple[str, ...]] = Counter()
        passages_of, copies_of = {}, []
        for train in plan.trains:
            copies = []
            for run in train.runs:
                copies.append(self.copies.index(run) + taken[run])
                taken[run] += 1
                model.use_run[copies[-1]].value = 1
            model.starts_train[copies[0]].value = model.ends_train[copies[-1]].value = 1
            passages = passages_of[train.id] = [p for c in copies for p in self._of_copy[c]]
            for position, pair in enumerate(pairwise(passages), 1):
                (model.stops if position in stops[train.id] else model.passes)[junction[pair]].value = 1
            copies_of.append(copies)
        for b, legs in chains.items():
            for leg in legs:
                model.missed[b].value = 0
                passages = passages_of[leg.train][leg.board : leg.alight]
                model.boards[b, passages[0]].value = model.alights[b, passages[-1]].value = 1
                for p in passages:
                    model.rides[b, p].value = 1
                for j in map(junction.__getitem__, pairwise(passages)):
                    (model.waits_aboard if model.stops[j].value else model.rides_past)[b, j].value = 1
        for total, steps in self._counters:
            for copies in copies_of:
                for c, value in zip(copies, np.cumsum([pyo.value(steps[c]) for c in copies])):
                    total[c].set_value(float(value), skip_validation=True)
        self._set_imbalances()

    def _read_plan(self) -> Plan:
        model, rail = self.model, self._rail
        following = {
            p: q
            for j, (p, q) in enumerate(self._junctions)
            if is_chosen(model.passes[j]) or is_chosen(model.stops[j])
        }
        trains, legs = [], defaultdict(list)
        for c in filter(lambda c: is_chosen(model.starts_train[c]), model.starts_train):
            passages = [self._of_copy[c][0]]
            while passages[-1] in following and len(passages) <= len(following):
                passages.append(following[passages[-1]])
            copies = [self._passages[p].copy for p in passages if self._passages[p].is_first]
            trains.append(Train(f"t{len(trains) + 1}", tuple(self.copies[c] for c in copies)))
            for b in model.missed:
                aboard = [(b, p) in model.rides and is_chosen(model.rides[b, p]) for p in passages]
                # Staying aboard is never worse than getting off and on again.
                changes = np.flatnonzero(np.diff([False, *aboard, False])).tolist()
                legs[b] += [Leg(trains[-1].id, *span) for span in zip(changes[::2], changes[1::2])]
        routes = {train.id: train.route for train in trains}
        chains = {
            block.name: chain_legs(block.origin, block.destination, legs[b], routes)
            for b, block in enumerate(rail.instance.blocks)
        }
        return Plan(tuple(trains), chains)


_TOO_MANY_COPIES = (
    "the exact model would be too large, as the costs leave room for very many runs; "
    "use the method 'hybrid' or 'lns'"
)
