"""What ``study.json`` holds. Version 1 knew one scenario and one engine, and is brought up to date as it is read."""

from collections.abc import Sequence
from itertools import product
from typing import Any, Literal, Self

import pandas as pd
from pydantic import BaseModel, Field, model_validator

from training.storage.formats import Episode


class Condition(BaseModel):
    """The traffic and the sensors of an episode, but for its seed."""

    scenario: str = ""
    """Its label; empty in a study of one scenario."""
    demand: float
    penetration: float
    sensing: str = "ideal"
    scored: bool = True
    """It counts in the objective. If not, only constraints name it."""


class Batch(BaseModel):
    """One policy in some conditions on some seeds."""

    policy: str
    conditions: list[int]
    """Indices into the study's."""
    seeds: list[int]
    engine: str = ""
    """Empty for the engine of the search."""

    def episodes(self, conditions: Sequence[Condition]) -> list[Episode]:
        """By condition, and within each by seed."""
        chosen = (conditions[index] for index in self.conditions)
        return [
            Episode(
                self.policy, c.demand, c.penetration, seed, sensing=c.sensing, scenario=c.scenario, engine=self.engine
            )
            for c, seed in product(chosen, self.seeds)
        ]


class Limit(BaseModel):
    """A constraint, as measured."""

    rule: str
    value: float
    limit: float
    excess: float
    """By what share of the limit it is broken; at most 0 if it holds."""


class Trial(BaseModel):
    number: int
    state: Literal["complete", "pruned", "failed", "invalid", "earlier"]
    """An ``earlier`` trial was run by an earlier release. It guides the search, and cannot win."""
    policy: str
    """Its label in ``results.csv``."""
    params: dict[str, Any]
    """Those that are searched."""
    seeds: list[int]
    """Those that it was run on."""
    values: dict[str, float] = Field(default_factory=dict)
    """The means of the objective's and the constraints' metrics over those seeds."""
    limits: list[Limit] = Field(default_factory=list)
    feasible: bool | None = None
    note: str = ""
    more: list[Batch] = Field(default_factory=list)
    """What else was run: for its constraints alone, or the part of a seed after which it was pruned."""


class Rerun(BaseModel):
    """A trial of the fast engine, run again in SUMO on tuning seeds."""

    trial: int
    values: dict[str, float] = Field(default_factory=dict)
    limits: list[Limit] = Field(default_factory=list)
    feasible: bool | None = None
    note: str = ""
    """Why it failed, if it did."""


class Difference(BaseModel):
    """One metric on the fresh seeds. The interval is that of winner minus defaults."""

    defaults: float
    winner: float
    low: float | None
    high: float | None
    is_clear: bool | None = None
    """It is more than noise. In a study of 0.2.0, only the interval tells."""


class Check(BaseModel):
    seeds: list[int]
    metrics: dict[str, Difference] = Field(default_factory=dict)
    by_condition: dict[str, list[Difference]] = Field(default_factory=dict)
    """For each objective, its difference in each scored condition."""
    limits: list[Limit] = Field(default_factory=list)
    """The winner's."""
    real: bool = False
    """The winner is better by more than noise, and keeps to the constraints."""


class Study(BaseModel):
    """``study.json``."""

    version: int = 2
    """Of the format."""
    objective: list[str]
    """One metric, or two for a Pareto front."""
    constraints: list[str]
    """The rules, as they were written."""
    demand: list[float]
    """The values that the conditions have."""
    penetration: list[float]
    """Likewise."""
    conditions: list[Condition] = Field(default_factory=list)
    """Batches name them by index."""
    relative: bool = False
    """Each condition is weighted so that a per cent of the defaults' value counts alike in all."""
    ends_in_sumo: bool = False
    """Whatever the engine of the search, SUMO gives the verdict. In version 1, the search's own engine did."""
    trials: list[Trial] = Field(default_factory=list)
    """By number. Trial 0 is the defaults."""
    front: list[int] = Field(default_factory=list)
    """The complete, feasible trials that no other beats on every objective."""
    reruns: list[Rerun] = Field(default_factory=list)
    """After a search on the fast engine: the defaults and the best few trials."""
    best: int | None = None
    """The winner's number; None if no trial keeps to the constraints."""
    check: Check | None = None
    """The winner against the defaults, on fresh seeds."""
    batches: list[Batch] = Field(default_factory=list)
    """What was run after the search."""
    verdict: str = ""
    """Empty until the study has ended."""

    @model_validator(mode="after")
    def _from_version_1(self) -> Self:
        if not self.conditions:
            self.conditions = [Condition(demand=d, penetration=p) for d, p in product(self.demand, self.penetration)]
            if self.check and self.best is not None and self.best < len(self.trials):
                pair = (self.trials[0].policy, self.trials[self.best].policy)
                self.batches = [Batch(policy=p, conditions=self.scored, seeds=self.check.seeds) for p in pair]
        return self

    @model_validator(mode="after")
    def _names_what_it_has(self) -> Self:
        named = [*self.front, *(rerun.trial for rerun in self.reruns), *([] if self.best is None else [self.best])]
        if any(number not in range(len(self.trials)) for number in named) or any(
            index not in range(len(self.conditions)) for batch in self._all_batches() for index in batch.conditions
        ):
            raise ValueError("names a trial or a condition that it lacks")
        return self

    @property
    def scored(self) -> list[int]:
        """The conditions that count in the objective."""
        return [index for index, condition in enumerate(self.conditions) if condition.scored]

    def _all_batches(self) -> list[Batch]:
        own = ([Batch(policy=t.policy, conditions=self.scored, seeds=t.seeds), *t.more] for t in self.trials)
        return [batch for batches in (*own, self.batches) for batch in batches]

    def episodes(self) -> list[Episode]:
        """All that the study has run, each once."""
        return list(dict.fromkeys(e for batch in self._all_batches() for e in batch.episodes(self.conditions)))


def trials_table(study: Study) -> pd.DataFrame:
    metrics, in_sumo = study.trials[0].values if study.trials else {}, {r.trial: r.values for r in study.reruns}
    return pd.DataFrame(
        {"trial": trial.number, "state": trial.state, "policy": trial.policy, "seeds": len(trial.seeds)}
        | {metric: trial.values.get(metric) for metric in metrics}
        | {"feasible": trial.feasible, "front": trial.number in study.front, "best": trial.number == study.best}
        | {f"param_{name}": value for name, value in trial.params.items()}
        | {"note": trial.note}
        | {f"sumo_{metric}": in_sumo.get(trial.number, {}).get(metric) for metric in metrics if in_sumo}
        for trial in study.trials
    )
