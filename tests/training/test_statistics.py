import math

import pandas as pd
import pytest
from scipy import stats

from training.statistics import interval, mean_interval, paired_interval, summarise


def table(values, demand=1.0):
    return pd.DataFrame(
        {"policy": policy, "demand": demand, "penetration": 1.0, "seed": seed, "delay": value}
        for policy, series in values.items()
        for seed, value in enumerate(series)
    )


def test_pairing_finds_a_difference_that_the_spread_between_seeds_hides():
    a, b = [10, 50, 90, 30], [9, 48.5, 89, 29.2]
    rows = table({"a": a, "b": b}).sample(frac=1, random_state=0)
    found = paired_interval(rows, "delay", "b", "a")
    assert (found.low, found.high) == pytest.approx(stats.ttest_rel(b, a).confidence_interval())
    assert found.excludes_zero
    assert mean_interval(rows, "delay", "b").high > mean_interval(rows, "delay", "a").mean


def test_one_value_gives_no_interval():
    assert interval([3]).mean == 3
    assert math.isnan(interval([3]).low)
    assert not interval([3]).excludes_zero


def test_conditions_that_share_a_seed_are_one_sample_and_a_seed_needs_them_all():
    rows = pd.concat([table({"a": [1, 3, 1000]}, 0.5), table({"a": [11, 13]})])
    found = mean_interval(rows, "delay", "a")
    assert (found.mean, found.count) == (7, 2)


def test_no_mean_is_given_where_an_episode_failed():
    rows = table({"a": [1, 2, 3], "b": [4, 5], "c": [2, 3, 4]})
    failures = table({"b": [0], "d": [0]})
    summary = summarise(rows, "a", ["delay"], failures).set_index("policy")
    assert summary["failed"].to_dict() == {"a": 0, "b": 1, "c": 0, "d": 1}
    assert summary["mean"].dropna().to_dict() == {"a": 2, "c": 3}
    assert summary["difference"].dropna().to_dict() == {"c": 1}
