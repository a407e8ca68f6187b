"""A network design relaxation: trains are counted per arc, and blocks flow over the counts.

Every legal plan maps to a feasible point that costs no more. ``docs/bounds.md`` gives the map
and the proof for each family of rows, under the numbers R1 to R8 used here.
"""

from typing import NamedTuple

import numpy as np

from lower_bounds.linear import Indices, ProblemBuilder
from lower_bounds.shares import rounded_shares, share
from tdop_core.rail_arrays import Floats, RailArrays
import os
A=float(os.environ.get('A',3)); B=float(os.environ.get('B',0)); XI=bool(os.environ.get('XI')); TURN=float(os.environ.get('TURN',-1)); TI=bool(os.environ.get('TI')); YI=bool(os.environ.get('YI'))


class Load(NamedTuple):
    """Variables that put a block on an arc, and the variable for each arc's count of trains."""

    columns: Indices
    blocks: Indices
    arcs: Indices
    counts: Indices


class Relaxation:
    def __init__(self, rail: RailArrays) -> None:
        self.rail = rail
        self.builder = ProblemBuilder()
        self._count_runs()
        self._count_stops()
        self._route_blocks()
        for load in self.loads:
            self._limit_load(load)
        self.problem = self.builder.build(float(rail.missed_cost[~rail.deliverable].sum()))

    def _count_runs(self) -> None:
        """R1 to R3: runs along shortest paths, link limits, crew imbalance."""
        rail, model, unit = self.rail, self.builder, self.rail.parameters
        corridors = list(rail.open_corridors.values())
        arcs = [np.array([rail.arc_between[pair] for pair in c.arcs]) for c in corridors]
        self.most_trains = np.minimum(rail.max_trains, 1e9) * rail.crewed
        most = [
            self.most_trains[over].min() if c.only_path else self.most_trains[over].sum()
            for c, over in zip(corridors, arcs)
        ]
        cost = np.repeat([c.miles * unit.train_mile_cost for c in corridors], 2)
        self.runs = model.columns(len(cost), cost, np.repeat(most, 2), True).reshape(-1, 2)
        self.trains = model.columns(len(rail.tail), 0, self.most_trains, True)
        totals = model.rows(len(rail.tail), 0, 0)
        model.add(totals, self.trains, -1)
        for corridor, over, runs in zip(corridors, arcs, self.runs):
            for backward in (0, 1):
                if corridor.only_path:
                    model.add(totals[over ^ backward], runs[backward])
                    continue
                # Tied paths are a flow, so that they need not be listed.
                flow = model.columns(len(over), 0, self.most_trains[over], True)
                model.add(totals[over ^ backward], flow)
                nodes, ends = np.unique(corridor.arcs, return_inverse=True)
                balance = model.rows(len(nodes), 0, 0)
                model.add(balance[ends.reshape(-1, 2)], flow[:, None], [1, -1])
                terminals = np.searchsorted(nodes, [corridor.origin, corridor.destination])
                model.add(balance[terminals], runs[backward], [-1, 1])
        limits = model.rows(len(rail.tail) // 2, upper=rail.max_trains[::2])
        model.add(limits.repeat(2), self.trains)
        self._absolute_difference(*self.runs.T, unit.crew_imbalance_cost, np.array(most))

    def _absolute_difference(self, one: Indices, other: Indices, cost: float, most: Floats) -> None:
        model = self.builder
        rows = model.rows(len(one), 0, 0)
        model.add(rows, one)
        model.add(rows, other, -1)
        for sign in (1, -1):
            model.add(rows, model.columns(len(one), cost, most, False), sign)

    def _count_stops(self) -> None:
        """R4 and R5: starts, ends, train imbalance, work events, and the hops between them."""
        rail, model, unit = self.rail, self.builder, self.rail.parameters
        stations, arcs = rail.station_count, len(rail.tail)
        ends = [(c.origin, c.destination) for c in rail.open_corridors.values()]
        run_origin = np.array(ends, int).reshape(-1, 2)
        most = np.bincount(rail.tail, self.most_trains, stations)
        most_starts = most * np.isin(np.arange(stations), run_origin)
        self.starts = model.columns(stations, unit.train_start_cost, most_starts, False)
        self.ends = model.columns(stations, 0, most_starts, False)
        self.work = model.columns(stations, unit.work_event_cost, most, False)
        balance = model.rows(stations, 0, 0)
        model.add(balance[run_origin], self.runs)
        model.add(balance[run_origin[:, ::-1]], self.runs, -1)
        model.add(balance, self.starts, -1)
        model.add(balance, self.ends)
        self._absolute_difference(self.starts, self.ends, unit.train_imbalance_cost, most_starts)
        work_limit = model.rows(1)
        model.add(work_limit, self.work)
        model.add(work_limit, self.starts, -min(unit.max_work_events, 1e6) )

        self.departures = model.columns(arcs, 0, self.most_trains, True)
        self.arrivals = model.columns(arcs, 0, self.most_trains, True)
        for hops, station, terminals in (
            (self.departures, rail.tail, self.starts),
            (self.arrivals, rail.head, self.ends),
        ):
            model.at_most(hops, self.trains)
            rows = model.rows(stations, 0, 0)
            model.add(rows[station], hops)
            model.add(rows, terminals, -1)
            model.add(rows, self.work, -1)

    def _route_blocks(self) -> None:
        """R6 and R7: a unit flow for each block, with a first and a last arc."""
        rail, model = self.rail, self.builder
        live = np.flatnonzero(rail.deliverable)
        choices = [self._choose_arcs(block) for block in live]
        self.outside = model.columns(len(live), [c[1] for c in choices], 1, XI)
        owner = np.repeat(np.arange(len(live)), [len(c[0]) for c in choices])
        arcs = np.concatenate([np.zeros(0, int), *(c[0] for c in choices)])
        blocks = live[owner]
        flow = model.columns(len(arcs), rail.mile_cost[blocks] * rail.miles[arcs], 1, XI)
        model.at_most(flow, self.trains[arcs])

        width = rail.station_count
        nodes = [owner * width + rail.tail[arcs], owner * width + rail.head[arcs]]
        terminals = [np.arange(len(live)) * width + at[live] for at in (rail.origin, rail.destination)]
        keys = np.unique(np.concatenate([*nodes, *terminals]))
        supply = np.isin(keys, terminals[0]).astype(float) - np.isin(keys, terminals[1])
        balance = model.rows(len(keys), supply, supply)
        for sign, node, terminal in zip((1, -1), nodes, terminals):
            model.add(balance[np.searchsorted(keys, node)], flow, sign)
            model.add(balance[np.searchsorted(keys, terminal)], self.outside, sign)

        self.loads = [Load(flow, blocks, arcs, self.trains)]
        for station, terminal, hops in (
            (rail.tail, rail.origin, self.departures),
            (rail.head, rail.destination, self.arrivals),
        ):
            at = np.flatnonzero(station[arcs] == terminal[blocks])
            chosen = model.columns(len(at), 0, 1, XI)
            model.at_most(chosen, flow[at])
            model.at_most(chosen, hops[arcs[at]])
            once = model.rows(len(live), 1, 1)
            model.add(once[owner[at]], chosen)
            model.add(once, self.outside)
            self.loads.append(Load(chosen, blocks[at], arcs[at], hops))

        if TURN>=0: self._turns(np.concatenate([c[2] for c in choices]))
        places = model.rows(1, upper=-len(live))
        model.add(places, self.outside, -1)
        model.add(places, self.starts, -min(rail.parameters.max_blocks_per_train, len(live)))

    def _choose_arcs(self, block: int) -> tuple[Indices, float]:
        """The arcs that a block gets variables for, and the least it costs to do without them."""
        rail = self.rail
        from_origin, to_destination = rail.block_distances(block)
        through = from_origin[rail.tail] + rail.miles + to_destination[rail.head]
        usable = np.flatnonzero(rail.usable_arcs(block) & np.isfinite(through))
        cost = rail.mile_cost[block] * through[usable]
        sh = rail.length[block]/9000
        near = cost <= cost.min() + A * rail.cost_scale + B*sh*rail.block_miles[block]*rail.parameters.train_mile_cost
        return usable[near], min(rail.missed_cost[block], cost[~near].min(initial=np.inf)), (cost-cost.min())[near]

    def _limit_load(self, load: Load, ml=None, mw=None) -> None:
        """R8: what is on an arc fits in its trains, by every measure of size."""
        rail, model = self.rail, self.builder
        length = share(rail.length[load.blocks], (rail.max_length if ml is None else ml)[load.arcs])
        weight = share(rail.weight[load.blocks], (rail.max_weight if mw is None else mw)[load.arcs])
        for weights in rounded_shares(length, weight, rail.parameters.max_blocks_per_train):
            # Where all blocks together fit in one train, the rows for single blocks suffice.
            crowded = np.bincount(load.arcs, weights, len(load.counts)) > 1
            rows = np.full(len(crowded), -1)
            rows[crowded] = model.rows(int(crowded.sum()))
            model.add(rows[crowded], load.counts[crowded], -1)
            at = crowded[load.arcs]
            model.add(rows[load.arcs[at]], load.columns[at], weights[at])

    def _turns(self, detour):
        rail, model = self.rail, self.builder
        flow, blocks, arcs, _ = self.loads[0]
        main = detour <= TURN*rail.cost_scale+1e-6
        from collections import defaultdict
        ins, outs = defaultdict(list), defaultdict(list)
        for i,(b,a) in enumerate(zip(blocks.tolist(), arcs.tolist())):
            ins[b,rail.head[a]].append(i); outs[b,rail.tail[a]].append(i)
        T={}; tl=[]; el=[]; sl=[]
        for (b,v),I in ins.items():
            if v in (rail.origin[b], rail.destination[b]): continue
            O=outs[b,v]
            pairs=[(i,j) for i in I for j in O if main[i] and main[j] and arcs[i]!=arcs[j]^1]
            if not pairs: continue
            t=model.columns(len(pairs),0,1,YI)
            for c,(i,j) in zip(t,pairs): tl.append((c,b,T.setdefault((arcs[i],arcs[j]),len(T))))
            for side,(X,Y,L) in enumerate(((I,O,el),(O,I,sl))):
                for i in {p[side] for p in pairs}:
                    e=model.columns(1,0,1,YI); L.append((e[0],b,arcs[i]))
                    r=model.rows(1); mine=[k for k,p in enumerate(pairs) if p[side]==i]
                    others=[j for j in Y if j not in {pairs[k][1-side] for k in mine}]
                    model.add(r,flow[i]); model.add(r,flow[others],-1); model.add(r,e,-1); model.add(r,t[mine],-1)
                    if TURN>0:
                        r=model.rows(1); model.add(r,t[mine]); model.add(r,flow[i],-1)
        ab=np.array(list(T)); tv=model.columns(len(T),0,self.most_trains[ab[:,0]],TI)
        for side,h in enumerate((self.arrivals,self.departures)):
            r=model.rows(len(rail.tail)); model.add(r,h); model.add(r,self.trains,-1); model.add(r[ab[:,side]],tv)
        c,b,k=np.array(tl).T; model.at_most(c,tv[k])
        self._limit_load(Load(c,b,k,tv), np.minimum(rail.max_length[ab[:,0]],rail.max_length[ab[:,1]]), np.minimum(rail.max_weight[ab[:,0]],rail.max_weight[ab[:,1]]))
        for n,L in ((1,sl),(2,el)):
            c,b,a=np.array(L).T; o=self.loads[n]; model.at_most(c,o.counts[a])
            self.loads[n]=Load(np.r_[o.columns,c],np.r_[o.blocks,b],np.r_[o.arcs,a],o.counts)
