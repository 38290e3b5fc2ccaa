"""The trained network as plain arrays. It is the same for every phase and every signal.

1. One layer encodes each phase's row.
2. The codes are added up by role (active, beside, beyond the barrier), which sums up the signal.
3. Further layers take a phase's code with that summary, and give the phase four *worths*.
4. A request's score adds up the worths of the phases that it ends and begins. Holding the green scores 0.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pamscod_env import Observation, Requests, Site
from pamscod_env.compiled import in_place
from policies import portable
from policies.learned.by_phase.features import (
    FIRST_PHASE,
    IS_ACTIVE,
    IS_ALLOWED,
    IS_CROSSING,
    IS_ROUND,
    ROLES,
    SENSORS,
    WIDTH,
    Features,
    Shape,
)
from policies.learned.weights import Agent, Singles, Weights, dense, relu

TAKE_OVER, _BEGIN, END, _ROUND, WORTHS = range(5)
"""A phase's worths: to take over from another of its ring, or if active, to hand over; to begin beyond a barrier; to
end at one; and to end there only for the same side to be served again."""


def worths_counted(phases: Singles, requests: Singles) -> Singles:
    """``[signal, request, phase * WORTHS]``: 1 for each worth that counts in a request's score, and else 0."""
    counted = np.zeros((*requests.shape[:2], phases.shape[1], WORTHS), np.float32)
    _mark_worths(np.ascontiguousarray(phases[:, :, IS_ACTIVE]), np.ascontiguousarray(requests), counted)
    return counted.reshape(*requests.shape[:2], -1)


@in_place
def _mark_worths(is_active: Singles, requests: Singles, counted: Singles) -> None:
    for signal in range(requests.shape[0]):
        for request in range(requests.shape[1]):
            row = requests[signal, request]
            if not row[IS_ALLOWED]:
                continue
            for phase in range(is_active.shape[1]):
                own, is_asked = counted[signal, request, phase], row[FIRST_PHASE + phase]
                if row[IS_CROSSING]:
                    own[_BEGIN], own[END] = is_asked, is_active[signal, phase]
                    own[_ROUND] = row[IS_ROUND] * is_active[signal, phase]
                else:
                    own[TAKE_OVER] = is_asked != is_active[signal, phase]


@dataclass(frozen=True)
class PhaseScorer:
    """Its layers are the encoder, the summary's, those of each phase, and last that of the worths."""

    weights: Weights

    def scores(self, phases: Singles, requests: Singles) -> portable.Floats:
        """``[signal, request]``. One that is not allowed scores minus infinity."""
        encoder, summariser, first, *others = self.weights.layers
        signals, rows = phases.shape[:2]
        codes = relu(dense(phases.reshape(-1, WIDTH), encoder))
        by_role = portable.matmul(phases[:, :, ROLES].transpose(0, 2, 1), codes.reshape(signals, rows, -1))
        values = dense(codes, first) + dense(by_role.reshape(signals, -1), summariser).repeat(rows, axis=0)
        for layer in others:
            values = dense(relu(values), layer)
        scores = portable.matmul(worths_counted(phases, requests), values.reshape(signals, rows * WORTHS, 1))[..., 0]
        return np.where(requests[..., IS_ALLOWED] > 0, scores, -np.inf)

    def choose(self, flat: Singles, shape: Shape) -> NDArray[np.intp]:
        """For each signal, the best of its allowed requests."""
        phases, requests = shape.split(flat)
        chosen = requests[..., IS_ALLOWED].argmax(axis=1)  # right for those that can only hold
        has_choice = requests[..., IS_ALLOWED].sum(axis=1) > 1
        if has_choice.any():
            chosen[has_choice] = self.scores(phases[has_choice], requests[has_choice]).argmax(axis=1)
        return chosen


class PhaseAgent(Agent):
    """It lets left turns lag wherever the controller finds that safe."""

    sensors = SENSORS

    def __init__(self, weights: Weights) -> None:
        self.scorer, self.decision_s = PhaseScorer(weights), weights.decision_s
        self.scorer.scores(*Shape(1, 1).split(np.ones((1, Shape(1, 1).size), np.float32)))  # the layers must fit

    def reset(self, site: Site) -> None:
        self._features = Features(site, self.decision_s)

    def act(self, observation: Observation) -> Requests:
        actions = self.scorer.choose(self._features(observation), self._features.shape).tolist()
        return Requests(actions, alternate_sequence=[True] * len(actions))
