"""The controller's status, read back from an observation."""

from dataclasses import dataclass

from pamscod_env import NO_PHASE, Observation, Site


@dataclass(frozen=True, slots=True)
class SignalStatus:
    """Where each ring stands."""

    active: tuple[int, ...]
    """Per ring, the phase that is green or follows the running clearance; or ``NO_PHASE``."""
    green_s: tuple[int, ...]
    """Per ring, the green that this phase has had. At -3, its green starts in three seconds."""


def read_status(site: Site, observation: Observation) -> list[SignalStatus]:
    """The status of every signal, from the ``controller`` sensor."""
    is_active, clock_s = observation["phase_active"].tolist(), observation["phase_clock_s"].tolist()
    found = []
    for signal, first in zip(site.signals, site.first_phase, strict=False):
        active, green_s = [NO_PHASE] * signal.ring_count, [0] * signal.ring_count
        for index, phase in enumerate(signal.phases):
            if is_active[first + index]:
                active[phase.ring], green_s[phase.ring] = index, int(clock_s[first + index])
        found.append(SignalStatus(tuple(active), tuple(green_s)))
    return found
