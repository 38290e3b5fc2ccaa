"""Arrivals at each stop line over the horizon."""

import numpy as np
from scipy import sparse
from scipy.ndimage import uniform_filter1d

from pamscod_env import Site
from pamscod_env.site import NONE
from policies.realtime.groups import Groups
from policies.realtime.parameters import RealtimeParameters
from policies.realtime.score import Floats
from policies.realtime.tracking import Probes, Tracker

_JUNCTION_M = 30.0
_CRUISE = 0.92
"""Platoons travel at this share of the speed limit."""
_LEAD_S = 1.0
"""A vehicle takes a headway to flow out of the model's queue, so it joins half of one early."""
_DISPERSION_S = 5
_BUS_ACCEL_MPS2 = 1.1


class Forecast:
    """Three sources add up: probes on the road, unequipped vehicles, and what has yet to enter each link."""

    def __init__(self, site: Site, groups: Groups, params: RealtimeParameters) -> None:
        self._site, self._groups, self._params = site, groups, params
        horizon_s, approaches = params.horizon_s, len(site.approaches)
        feeds = np.array([movement.feeds for movement in site.movements])
        self._feeding = np.flatnonzero(feeds != NONE)
        self._source, self._target = groups.of_movement[self._feeding], feeds[self._feeding]
        self._into = sparse.csr_array(
            (np.ones(len(self._target)), (self._target, np.arange(len(self._target)))), (approaches, len(self._target))
        )
        self._queues_of = sparse.csr_array(
            (np.ones(groups.count), (groups.approach, np.arange(groups.count))), (approaches, groups.count)
        )
        is_fed = np.bincount(self._target, minlength=approaches) > 0
        length_m = np.array([a.length_m for a in site.approaches]) + _JUNCTION_M * is_fed
        self._travel_s = np.ceil(length_m / np.array([_CRUISE * a.speed_mps for a in site.approaches])).astype(int)
        self._past_s = int(self._travel_s.max())
        self._released = np.zeros((approaches, self._past_s + horizon_s))
        """Vehicles that entered each link in each past second, then those that the plans release."""
        seconds = np.arange(horizon_s)
        self._entry_second = self._past_s + seconds - self._travel_s[:, None]
        # Those still to enter a link count in full; of those on it, the probes speak for themselves.
        unequipped = (1 - site.penetration) * params.hidden_vehicles
        self._unseen = np.where(seconds < self._travel_s[groups.approach, None], unequipped, 1.0)
        self.unseen_arrivals = np.zeros((groups.count, horizon_s))

    def arrival_s(self, probes: Probes) -> Floats:
        """When each probe would reach its stop line with nothing in its way."""
        groups, queue = self._groups, probes.queue
        top_mps = np.maximum(_CRUISE * groups.speed_mps[queue], probes.speed_mps)
        accel = np.where(probes.is_bus, _BUS_ACCEL_MPS2, 0.75 * self._site.accel_mps2)
        speed_mps = np.where(probes.dwell_s > 0, 0, probes.speed_mps)
        reached_mps = np.minimum(np.sqrt(speed_mps**2 + 2 * accel * probes.distance_m), top_mps)
        cruising_m = probes.distance_m - (reached_mps**2 - speed_mps**2) / (2 * accel)
        arrival_s = (reached_mps - speed_mps) / accel + cruising_m / top_mps + probes.dwell_s * self._params.dwell
        return np.maximum(arrival_s - _LEAD_S, 0)

    def arrivals(self, probes: Probes, arrival_s: Floats, tracker: Tracker, planned: Floats, passed_s: int) -> Floats:
        """Arrivals by queue and second. ``planned`` are the departures that the current plans give."""
        groups, horizon_s = self._groups, self._params.horizon_s
        turning = tracker.movement_flow[self._feeding] / tracker.flow[self._source]
        if passed_s:
            self._released[:, :-passed_s] = self._released[:, passed_s:]
            departed = self._into @ (turning * tracker.departed[self._source])
            self._released[:, max(self._past_s - passed_s, 0) : self._past_s] = departed[:, None] / passed_s
        self._released[:, self._past_s :] = self._into @ (turning[:, None] * planned[self._source])

        approach_flow = self._queues_of @ tracker.flow
        upstream_flow = self._into @ tracker.movement_flow[self._feeding]
        staying = np.minimum(approach_flow / np.maximum(upstream_flow, 1e-6), 1)
        trusted = self._params.upstream_weight * staying
        profile = np.take_along_axis(self._released, self._entry_second, axis=1)
        profile = uniform_filter1d(profile, _DISPERSION_S, axis=1, mode="nearest")
        profile = trusted[:, None] * profile + (approach_flow - trusted * upstream_flow)[:, None]
        share = tracker.flow / approach_flow[groups.approach]
        self.unseen_arrivals = self._unseen * share[:, None] * profile[groups.approach]

        amount = (arrival_s < horizon_s - 1).astype(float)
        if not self._params.hidden_vehicles:
            amount /= np.where(probes.is_bus, 1, max(self._site.penetration, 0.01))
        whole, part = np.divmod(np.minimum(arrival_s, horizon_s - 2), 1)
        cell = probes.queue * horizon_s + whole.astype(int)
        seen = np.bincount(
            np.concatenate([cell, cell + 1]), np.concatenate([amount * (1 - part), amount * part]), planned.size
        )
        arrivals = seen.reshape(planned.shape) + self.unseen_arrivals
        arrivals[:, 0] += tracker.hidden
        return arrivals
