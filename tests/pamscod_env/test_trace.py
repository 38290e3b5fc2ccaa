"""``trace=True``: the main street's trajectories and signal states."""

import json
from itertools import pairwise
from xml.etree import ElementTree

import numpy as np
import pytest
from scenario_helpers import corridor, crossroads
from sumo_files import write_config

from pamscod_env import ArterialEnv, load_scenario
from pamscod_env.settings import EpisodeSettings
from pamscod_env.watching.street import MAX_SIGNALS, main_street
from policies import make_policy
from training.episode import run_episode


def traced(policy, scenario="tiny", **options):
    return run_episode(make_policy(policy), scenario, 0, **{"trace": True, "warmup": 30, "duration": 200} | options)


def streets(scenario):
    site = scenario.site
    return {
        way.name: [site.signals[site.movements[movement].signal].name for movement, _ in way.stop_lines]
        for way in main_street(scenario, EpisodeSettings.checked(duration=300, warmup=0))
    }


@pytest.fixture(scope="module")
def episode():
    return traced("actuated")


def test_tracing_changes_nothing_else(episode):
    plain = traced("actuated", trace=False)
    assert episode.metrics | {"wall_s": 0} == plain.metrics | {"wall_s": 0}
    assert {key: value for key, value in episode.details.items() if key != "trace"} == plain.details
    assert json.loads(json.dumps(episode.details)) == episode.details


def test_both_directions_have_their_signals_cars_and_buses(episode):
    east, west = episode.details["trace"]["directions"]
    assert [(way["name"], [signal["name"] for signal in way["signals"]]) for way in (east, west)] == [
        ("EB", ["First", "Second"]),
        ("WB", ["Second", "First"]),
    ]
    for way in (east, west):
        assert [signal["position_m"] for signal in way["signals"]] == pytest.approx([0, 300], abs=5)
        assert {vehicle["bus"] for vehicle in way["vehicles"]} == {False, True}
        for vehicle in way["vehicles"]:
            seconds, metres = np.diff(vehicle["points"], axis=0).T
            assert (seconds > 0).all() and (metres >= 0).all() and (metres / seconds < 25).all()


def test_trajectories_cross_stop_lines_only_outside_the_red(episode):
    crossings = 0
    for way in episode.details["trace"]["directions"]:
        for signal in way["signals"]:
            reds = [(start, end) for state, start, end in signal["states"] if state == "red"]
            assert reds
            for vehicle in way["vehicles"]:
                seconds, metres = np.transpose(vehicle["points"])
                if metres[0] < signal["position_m"] < metres[-1] - 30:
                    crossed_s = np.interp(signal["position_m"] + 3, metres, seconds)
                    assert not any(start + 2 < crossed_s < end for start, end in reds)
                    crossings += 1
    assert crossings > 50


@pytest.mark.parametrize("policy", ["native", "actuated"])
def test_the_bands_are_what_sumo_logged(policy, tmp_path):
    site = load_scenario("tiny").site
    trace = traced(policy, sumo_output=tmp_path, duration=120).details["trace"]
    through = next(
        m for m in site.movements if (m.signal, site.approaches[m.approach].name, m.turn) == (0, "EB", "through")
    )
    logged = [
        (float(switch.get("time")), switch.get("state")[through.links[0]])
        for switch in ElementTree.parse(tmp_path / "signals.xml").getroot()
        if switch.get("id") == site.signals[0].id
    ]
    spans = trace["directions"][0]["signals"][0]["states"]
    assert (spans[0][1], spans[-1][2]) == (30, 150) and all(a[2] == b[1] for a, b in pairwise(spans))
    assert {state for state, _, _ in spans} == {"green", "yellow", "red"}
    for state, start, end in spans:
        for second in range(start, end):
            assert [head for time, head in logged if time <= second][-1].lower() == state[0]


def test_a_long_episode_is_traced_for_five_minutes_also_in_a_child_process():
    with ArterialEnv("tiny") as holder:
        holder.reset(seed=0)  # takes this process's libsumo
        trace = traced("native", demand=0.2, duration=330).details["trace"]
    assert (trace["start_s"], trace["end_s"]) == (30, 330)
    assert max(v["points"][-1][0] for way in trace["directions"] for v in way["vehicles"]) <= 330


def test_an_imported_street_is_found_in_both_directions():
    out, back = streets(load_scenario("cologne3")).values()
    assert len(out) == 3 and out[1] == "360086" and back == out[::-1]


def test_a_one_way_street_has_one_direction(tmp_path):
    assert streets(load_scenario(write_config(tmp_path))) == {"EB": ["A", "B"]}


def test_at_a_single_signal_the_busier_street_is_the_main_one(tmp_path):
    busy = {"lanes": "LTR", "length_m": 150, "through": {"vph": 600}}
    assert list(streets(corridor(tmp_path, [crossroads(NB=busy)]))) == ["NB", "SB"]


def test_a_long_street_is_cut_to_adjacent_signals(tmp_path):
    signals = [crossroads(str(number), 200 * number) for number in range(MAX_SIGNALS + 2)]
    out, back = streets(corridor(tmp_path, signals)).values()
    assert len(out) == MAX_SIGNALS and back == out[::-1]
    assert {abs(int(a) - int(b)) for a, b in pairwise(out)} == {1}
