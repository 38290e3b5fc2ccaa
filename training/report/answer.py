"""Which policy is best, by how much, and whether that is more than noise."""

from dataclasses import dataclass

import pandas as pd

from training.report.metrics import counted, metric_of
from training.report.page import Card, Tone, policy_cell
from training.statistics import CONDITION, HIGHER_IS_BETTER, Interval, mean_interval, paired_interval
from training.storage import Run


def comparable_rows(run: Run) -> pd.DataFrame:
    """The episodes on which policies can be ranked: the same conditions and seeds for each.

    A policy with a failure has none, because the episodes that fail are seldom typical.
    """
    rows = run.rows[~run.rows["policy"].isin(run.failures["policy"])]
    rows = rows[rows.groupby([*CONDITION, "seed"])["policy"].transform("size") == rows["policy"].nunique()]
    whole = rows["policy"].nunique() * len(rows[CONDITION].drop_duplicates())
    return rows[rows.groupby("seed")["policy"].transform("size") == whole]


@dataclass(frozen=True)
class Finding:
    metric: str
    means: dict[str, Interval]
    """The best policy first."""
    lead: Interval | None
    """The best minus the second, paired by seed."""

    @property
    def best(self) -> str:
        return next(iter(self.means))

    @property
    def second(self) -> str:
        return list(self.means)[1]

    @property
    def superlative(self) -> str:
        return f"{'highest' if self.metric in HIGHER_IS_BETTER else 'lowest'} {metric_of(self.metric).title.lower()}"


def find_best(rows: pd.DataFrame, metric: str) -> Finding | None:
    """None if no policy has the metric, like bus delay without buses."""
    means = {policy: mean_interval(rows, metric, policy) for policy in rows["policy"].unique()}
    ranked = sorted(
        (p for p in means if means[p].count), key=lambda p: means[p].mean, reverse=metric in HIGHER_IS_BETTER
    )
    if not ranked:
        return None
    lead = paired_interval(rows, metric, *ranked[:2]) if len(ranked) > 1 else None
    return Finding(metric, {policy: means[policy] for policy in ranked}, lead)


def tone_of(metric: str, low: float, high: float) -> Tone:
    """Whether a difference with this interval is an improvement."""
    if low > 0 or high < 0:
        return "good" if (low > 0) == (metric in HIGHER_IS_BETTER) else "bad"
    return ""


def _margin(finding: Finding, other: str, difference: Interval, with_interval: bool = False) -> str:
    spec, size, others_mean = metric_of(finding.metric), abs(difference.mean), finding.means[other].mean
    amount = spec.estimate(size, size + difference.high - difference.mean) if with_interval else spec.number(size)
    share = f" ({size / others_mean:.1%})" if others_mean else ""
    return f"{amount} {spec.unit}{share} {'above' if difference.mean > 0 else 'below'} {other}"


def headline(finding: Finding) -> str:
    spec, lead, best = metric_of(finding.metric), finding.lead, finding.best
    value = f"{spec.number(finding.means[best].mean)} {spec.unit}"
    if lead is None:
        return f"{best} has a {spec.title.lower()} of {value}, with no other policy to compare it to."
    if lead.mean == 0:
        return f"{best} and {finding.second} share the {finding.superlative}, {value}."
    margin = _margin(finding, finding.second, lead)
    if lead.count < 2:
        noise = "One seed cannot tell whether that is more than noise."
    else:
        seeds = counted(lead.count, "seed")
        noise = f"Over {seeds}, that {'is more than' if lead.excludes_zero else 'cannot be told from'} noise."
    return f"{best} has the {finding.superlative}, {margin}. {noise}"


def card(finding: Finding, rows: pd.DataFrame, baseline: str) -> Card:
    metric, lead, spec = finding.metric, finding.lead, metric_of(finding.metric)
    subject, value = policy_cell(finding.best), spec.number(finding.means[finding.best].mean)
    if lead is None:
        return Card(spec.title, subject, value, spec.unit)
    differences = {finding.second: lead}
    if baseline in list(finding.means)[2:]:
        differences[baseline] = paired_interval(rows, metric, finding.best, baseline)
    lines = [
        f"{_margin(finding, other, change, with_interval=True)}." if change.mean else f"The same as {other}."
        for other, change in differences.items()
    ]
    if lead.excludes_zero:
        return Card(finding.superlative, subject, value, spec.unit, lines, "Lead is more than noise", "good")
    verdict = "One seed: cannot tell" if lead.count < 2 else "Lead is within noise" if lead.mean else "A tie"
    return Card(finding.superlative, subject, value, spec.unit, lines, verdict, "unsure")
