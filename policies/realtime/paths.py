"""Each signal's lanes and conflicts, as the tables that the queue model reads."""

import numpy as np

from pamscod_env import Site
from policies.realtime.groups import Groups
from policies.realtime.score import PERMITTED, Layout


class Paths:
    """A *path* is the movements of one queue that use the same lanes. Paths are numbered across the corridor.

    A queue that gives way is scored after all that it gives way to, so it cannot take turns with them in a
    lane. It gets lanes of its own; in SUMO too, the first of its vehicles wait inside the junction.
    """

    def __init__(self, site: Site, groups: Groups, permitted: bool) -> None:
        self.of_movement = np.zeros(len(site.movements), np.int64)
        self.layouts: list[Layout] = []
        numbers: dict[tuple, int] = {}
        headways_s: list[float] = []
        for signal, table in enumerate(groups.right_of_way):
            first, stop = groups.bounds[signal : signal + 2]
            movements = sorted(site.movements_at[signal], key=lambda m: site.movements[m].turn != "through")
            rank = (table == PERMITTED).any(axis=1) * np.arange(1, stop - first + 1)
            ranks = {m: rank[groups.of_movement[m] - first] for m in movements}
            lanes = sorted({(ranks[m], detector) for m in movements for detector in site.movements[m].detectors})
            for m in movements:
                own = [lanes.index((ranks[m], detector)) for detector in site.movements[m].detectors]
                key = (signal, groups.of_movement[m], groups.of_movement[m] - first, min(own), max(own) + 1, ranks[m])
                if key not in numbers:
                    numbers[key] = len(numbers)
                    headways_s.append(site.movements[m].headway_s)
                self.of_movement[m] = numbers[key]

            foes = [[foe - first for foe in row if permitted] for row in groups.foes[first:stop]]
            width = max(map(len, foes))
            padded = np.array([row + [-1] * (width - len(row)) for row in foes], np.int64).reshape(len(foes), width)
            is_foe = np.isin(range(len(foes)), padded).astype(np.int64)
            self.layouts.append(Layout(table, padded, is_foe, groups.on_red[first:stop], len(lanes)))
        self.signal, self.group, self.queue, self.first_lane, self.stop_lane, self.rank = np.array(list(numbers)).T
        """``group`` numbers a path's queue across the corridor, and ``queue`` within its signal."""
        self.headway_s = np.array(headways_s)
