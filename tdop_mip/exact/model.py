"""The unrestricted model: any train that can be part of a plan as cheap as the incumbent."""

from collections import defaultdict
from typing import Any

import numpy as np
import pyomo.environ as pyo

from lower_bounds.run_limits import run_limits
from lower_bounds.shares import rounded_shares, share
from tdop_core.evaluator import require_legal
from tdop_core.instance import Instance
from tdop_core.plan import Plan
from tdop_core.rail_arrays import RailArrays
from tdop_mip.exact.layout import Layout, Passage
from tdop_mip.exact.plans import read_plan_from, write_plan_into
from tdop_mip.models.base import PlanModel
from tdop_mip.models.sizes import require_small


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
        self._layout = Layout(self._rail, run_limits(self._rail, cost))
        self.copies = self._layout.copies
        self._add_trains()
        self._add_blocks()
        self._add_loads()
        self._add_counters()
        self._order_copies()
        self._add_objective()
        write_plan_into(self.model, self._layout, incumbent, self._counters)
        self._set_imbalances()

    def _add_trains(self) -> None:
        layout = self._layout
        model, rail = self.model, self._rail
        copies, junctions = range(len(layout.paths)), range(len(layout.junctions))
        for name, index in (
            *((name, copies) for name in ("use_run", "starts_train", "ends_train")),
            *((name, junctions) for name in ("passes", "stops")),
        ):
            model.add_component(name, pyo.Var(index, within=pyo.Binary, initialize=0))
        # Whether a hop, the travel between two stops, begins or ends with a passage.
        self._departs: list[Any] = []
        self._arrives: list[Any] = []
        came: dict[int, Any] = {}
        goes: dict[int, Any] = {}
        on_link = defaultdict(list)
        for p, passage in enumerate(layout.passages):
            used = model.use_run[passage.copy]
            for hops, rows, near, terminal in (
                (self._departs, came, layout.before[p], passage.is_first and model.starts_train),
                (self._arrives, goes, layout.after[p], passage.is_last and model.ends_train),
            ):
                stops = [model.stops[j] for j in near]
                hops.append(
                    pyo.quicksum(stops if terminal is False else [*stops, terminal[passage.copy]])
                )
                rows[p] = hops[p] + pyo.quicksum(model.passes[j] for j in near) == used
            on_link[passage.arc // 2].append(used)
        self._add_rows("comes_from_somewhere", came)
        self._add_rows("goes_somewhere", goes)
        links = rail.instance.links
        self._add_rows(
            "trains_per_link",
            {k: pyo.quicksum(x) <= links[k].max_trains for k, x in on_link.items()},
        )
        twins = [c for c in copies[1:] if layout.paths[c] == layout.paths[c - 1]]
        self._add_rows(
            "copies_in_order", {c: model.use_run[c] <= model.use_run[c - 1] for c in twins}
        )

    def _add_blocks(self) -> None:
        layout = self._layout
        model, rail = self.model, self._rail
        blocks = np.flatnonzero(rail.deliverable).tolist()
        rides = [(b, p) for p, riders in enumerate(layout.riders) for b in riders]
        onward = [(b, j) for j, riders in enumerate(layout.through) for b in riders]
        model.missed = pyo.Var(blocks, within=pyo.Binary, initialize=1)
        model.rides = pyo.Var(rides, within=pyo.Binary, initialize=0)
        for name, index in (
            *((name, rides) for name in ("boards", "alights")),
            *((name, onward) for name in ("rides_past", "waits_aboard")),
        ):
            model.add_component(name, pyo.Var(index, bounds=(0, 1), initialize=0))

        got_on: dict[tuple[int, int], Any] = {}
        got_off: dict[tuple[int, int], Any] = {}
        yard, legs = defaultdict(list), defaultdict(list)
        for b, p in rides:
            arc = layout.passages[p].arc
            for rows, change, near in (
                (got_on, model.boards[b, p], layout.before[p]),
                (got_off, model.alights[b, p], layout.after[p]),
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
        self._add_rows(
            "yard_balance", {key: pyo.quicksum(terms) == 0 for key, terms in yard.items()}
        )
        self._most_legs = min(rail.parameters.max_swaps_per_block + 1, rail.station_count)
        self._add_rows(
            "swaps_per_block",
            {
                b: pyo.quicksum(x) <= self._most_legs * (1 - model.missed[b])
                for b, x in legs.items()
            },
        )

    def _add_loads(self) -> None:
        """Rule 6, and the relaxation's rows R8 and R9 for each single passage and junction."""
        layout = self._layout
        model = self.model
        model.loads = pyo.ConstraintList()
        for p, passage in enumerate(layout.passages):
            riders = layout.riders[p]
            self._limit(
                {b: model.rides[b, p] for b in riders}, model.use_run[passage.copy], passage
            )
            for change, near, hop in (
                (model.boards, layout.before[p], self._departs[p]),
                (model.alights, layout.after[p], self._arrives[p]),
            ):
                waits = model.waits_aboard
                load = {
                    b: change[b, p] + pyo.quicksum(waits[b, j] for j in near if (b, j) in waits)
                    for b in riders
                }
                self._limit(load, hop, passage)
        for j, riders in enumerate(layout.through):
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

    def _order_copies(self) -> None:
        """Copies are interchangeable: sort them by the first-ranked block on their first link."""
        layout = self._layout
        model, rows = self.model, {}
        for c in range(1, len(layout.paths)):
            if layout.paths[c] == layout.paths[c - 1]:
                earlier, later = layout.of_copy[c - 1][0], layout.of_copy[c][0]
                riders = sorted(layout.riders[later], key=layout.rank)
                for count, b in enumerate(riders, 1):
                    rows[c, b] = model.rides[b, later] <= pyo.quicksum(
                        model.rides[k, earlier] for k in riders[:count]
                    )
        self._add_rows("loads_in_order", rows)

    def _add_counters(self) -> None:
        """Running totals along each train keep rules 4 and 5, and forbid trains without a start."""
        layout = self._layout
        model, unit, copies = self.model, self._rail.parameters, range(len(layout.paths))
        inner = [[j for p in passages[1:] for j in layout.before[p]] for passages in layout.of_copy]
        first = [layout.before[passages[0]] for passages in layout.of_copy]
        steps = {
            "runs": [model.use_run[c] for c in copies],
            "work_events": [
                pyo.quicksum(model.stops[j] for j in first[c] + inner[c]) for c in copies
            ],
            "legs": [
                pyo.quicksum(model.boards[b, p] for p in passages for b in layout.riders[p])
                for passages in layout.of_copy
            ],
        }
        limits = {
            "runs": len(copies),
            "work_events": min(unit.max_work_events, len(layout.passages)),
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
                    earlier = layout.passages[layout.junctions[j][0]].copy
                    apart = 1 - model.passes[j] - model.stops[j]
                    rows[earlier, c] = total[c] >= total[earlier] + steps[name][c] - most * apart
            self._add_rows(f"count_{name}", rows)
            if copies:
                enough = pyo.quicksum(steps[name]) <= most * pyo.quicksum(
                    model.starts_train.values()
                )
                self._add_rows(f"trains_for_{name}", {0: enough})
            self._counters.append((total, steps[name]))

    def _add_objective(self) -> None:
        layout = self._layout
        model, rail, unit = self.model, self._rail, self._rail.parameters
        terms = [
            float(rail.missed_cost[~rail.deliverable].sum()),
            unit.train_start_cost * pyo.quicksum(model.starts_train.values()),
            unit.work_event_cost * pyo.quicksum(model.stops.values()),
            self._add_imbalances(
                (p[0], p[-1], model.use_run[c]) for c, p in enumerate(layout.paths)
            ),
            *(float(rail.missed_cost[b]) * model.missed[b] for b in model.missed),
        ]
        for p, (c, arc, _, _) in enumerate(layout.passages):
            miles, station = float(rail.miles[arc]), rail.tail[arc]
            terms.append(unit.train_mile_cost * miles * model.use_run[c])
            for b in layout.riders[p]:
                terms.append(float(rail.mile_cost[b]) * miles * model.rides[b, p])
                if station != rail.origin[b]:
                    terms.append(float(rail.swap_cost[station]) * model.boards[b, p])
        model.total_cost = pyo.Objective(expr=pyo.quicksum(terms))

    def _read_plan(self) -> Plan:
        return read_plan_from(self.model, self._layout)
