"""The loop of ``pamscod-rt``: track, forecast, search, and carry the plan out."""

import time

import numpy as np
from numba import njit
from numpy.typing import ArrayLike

from pamscod_env import Observation, Site
from policies.base import Parameters, PlanRecord, Policy
from policies.realtime.forecast import Forecast
from policies.realtime.groups import Groups
from policies.realtime.parameters import RealtimeParameters
from policies.realtime.planner import SignalPlanner
from policies.realtime.score import Floats, Queues
from policies.realtime.tracking import Probes, Tracker
from policies.status import read_status

_BEYOND_HORIZON_S = 30
"""How much longer a vehicle that the plan leaves waiting is taken to wait."""
_BLOCKED_S = 10


class PamscodRt(Policy):
    """Plans each signal every second or two, given the latest plans of its neighbours."""

    Params = RealtimeParameters

    def __init__(self, params: Parameters | None = None) -> None:
        super().__init__(params)
        self.sensors = frozenset({"controller", "probes"} | ({"detectors"} if self.params.detectors else set()))

    def reset(self, site: Site) -> None:
        super().reset(site)
        params, self.plans = self.params, []
        self.groups = groups = Groups(site)
        self._tracker, self._forecast = Tracker(site, groups, params), Forecast(site, groups, params)
        self.planners = [SignalPlanner(signal, site.seed + index) for index, signal in enumerate(site.signals)]
        self._planned_at_s: int | None = None
        self._departures = np.zeros((groups.count, params.horizon_s))
        self._discount = np.exp(-np.arange(params.horizon_s + _BEYOND_HORIZON_S) / params.discount_s)
        self._delay_ended = np.cumsum(self._discount[::-1])[::-1][: params.horizon_s]

    def act(self, observation: Observation) -> ArrayLike:
        time_s = int(observation["time_s"][0])
        for planner, status in zip(self.planners, read_status(self.site, observation), strict=True):
            planner.follow(status)
        if self._planned_at_s is None or time_s - self._planned_at_s >= self.params.replan_s:
            started = time.perf_counter()
            self._plan(observation, time_s - (self._planned_at_s or 0))
            self._planned_at_s = time_s
            self.plans.append(PlanRecord(time.perf_counter() - started))
        return [planner.action() for planner in self.planners]

    def _plan(self, observation: Observation, passed_s: int) -> None:
        groups, params, tracker, forecast = self.groups, self.params, self._tracker, self._forecast
        probes = Probes.read(observation, groups)
        flowing = np.zeros(groups.count, np.int64)
        is_open = observation["phase_active"] & (observation["phase_state"] != 2)
        was_green = observation["phase_state"] > 0
        np.maximum.at(flowing, groups.served, groups.level * is_open[groups.serving])
        flowing *= groups.total(groups.served, was_green[groups.serving]) > 0
        unseen, served = forecast.unseen_arrivals[:, :passed_s].sum(axis=1), self._departures[:, :passed_s].sum(axis=1)
        tracker.update(observation, probes, flowing, unseen, served)

        planned = np.roll(self._departures, -passed_s, axis=1)
        planned[:, params.horizon_s - passed_s :] = tracker.flow[:, None]
        next_green_s = np.where(flowing > 0, -observation["phase_clock_s"][groups.phase], (planned > 0).argmax(axis=1))
        arrival_s = forecast.arrival_s(probes, next_green_s)
        arrived = forecast.arrivals(probes, arrival_s, tracker, planned, passed_s).cumsum(axis=1)
        value = (1 + (tracker.red_s / params.patience_s) ** 2)[:, None] * self._delay_ended
        value *= ((1 / groups.rate) ** params.alpha / np.mean((1 / groups.rate) ** params.alpha))[:, None]
        signal_flow = np.bincount(groups.signal, tracker.flow)[groups.signal]
        value += (params.price * self._discount[params.horizon_s] * signal_flow / groups.rate)[:, None]
        if params.overflow:
            room = groups.lanes * groups.storage_m / self.site.spacing_m
            over = np.clip(arrived[:, 20] / room - 0.7, 0, 1) * (groups.main != np.arange(groups.count))
            value += params.overflow * over[:, None] * self._delay_ended
        if params.downstream_weight:
            onward_s = forecast.onward_wait_s(_waits_s(arrived, planned))
            value -= params.downstream_weight * onward_s * self._discount[: params.horizon_s]

        buses = np.flatnonzero(probes.is_bus & (arrival_s < params.horizon_s - 2))
        buses = buses[np.argsort(probes.queue[buses], kind="stable")]
        bus_queue = probes.queue[buses]
        bus_place = arrived[bus_queue, arrival_s[buses].astype(int) + 1] - 0.01
        bus_weight = np.maximum(params.bus_weight * probes.occupancy[buses] / self.site.car_occupancy - 1, 0).astype(
            float
        )
        bus_bounds = np.searchsorted(bus_queue, groups.bounds).tolist()
        rate, blocked_s = params.flow_scale * groups.rate, _BLOCKED_S * (tracker.is_stuck & params.blocking)
        unstopped = params.stop_cost_s * self._discount[: params.horizon_s]
        is_calling = (arrived[:, 4] > 0.5) & (flowing < 2) & (tracker.red_s > 0)

        for index, planner in enumerate(self.planners):
            own, own_buses = slice(*groups.bounds[index : index + 2]), slice(*bus_bounds[index : index + 2])
            foes = groups.foes[index] if params.permitted else np.empty((own.stop - own.start, 0), np.int64)
            queues = Queues(
                groups.right_of_way[index],
                foes,
                groups.on_red[own],
                rate[own],
                arrived[own],
                value[own],
                unstopped,
                blocked_s[own],
                flowing[own],
                bus_queue[own_buses] - own.start,
                bus_place[own_buses],
                bus_weight[own_buses],
                float(params.start_loss_s),
                float(params.usable_yellow_s),
            )
            moves = params.moves if planner.bound_s < params.replan_s else params.moves // 8
            planner.search(queues, moves, bool(is_calling[own].any()), self._departures[own])


@njit(cache=True)
def _waits_s(arrived: Floats, departures: Floats) -> Floats:
    """How long one more vehicle would wait if it arrived in each second."""
    waits_s = np.empty_like(arrived)
    for queue in range(len(arrived)):
        left = np.cumsum(departures[queue])
        leaves_s = 0
        for second in range(arrived.shape[1]):
            leaves_s = max(leaves_s, second)
            while leaves_s < len(left) and (
                left[leaves_s] < arrived[queue, second] - 0.05 or departures[queue, leaves_s] == 0
            ):
                leaves_s += 1
            waits_s[queue, second] = leaves_s - second
    return waits_s
