"""The baselines do what their names say, in SUMO."""

from dataclasses import replace

import numpy as np
import pytest
from scenario_helpers import corridor, crossroads

from pamscod_env import ArterialEnv, InputError, load_scenario
from policies import make_policy
from policies.baselines.coordinated import Coordinated
from policies.baselines.pressure import MaxPressure
from policies.baselines.timing.capacity import GREEN_GAIN_S
from policies.baselines.timing.optimise import optimise_plans
from policies.baselines.timing.parameters import TimingParameters
from training.episode import run_episode


def run(policy, scenario, duration=600, seed=1, **options):
    policy = make_policy(policy) if isinstance(policy, str) else policy
    return run_episode(policy, scenario, seed, warmup=100, duration=duration, **options)


def greens(result, scenario, number, signal=0):
    """Start and end of a phase's greens after the warm-up."""
    phases = scenario.site.signals[signal].phases
    found = [(a, b) for phase, a, b in result.details["greens"][signal] if phases[phase].number == number and a > 100]
    return np.array(found).reshape(-1, 2)


def one_way(vph, **more):
    return {"lanes": "T", "length_m": 200, "through": {"vph": vph}, **more}


def two_streets(main_vph, cross_vph, name="A", position_m=0):
    return crossroads(name, position_m, EB=one_way(main_vph), NB=one_way(cross_vph), WB=None, SB=None)


def test_actuated_gaps_out_maxes_out_rests_and_recalls(tmp_path):
    def cross_greens(main_vph, cross_vph):
        scenario = corridor(tmp_path, [two_streets(main_vph, cross_vph)])
        result = run(make_policy("actuated", max_green_scale=1, recall=True), scenario, 400)
        assert result.metrics["overrules"] == 0
        return np.diff(greens(result, scenario, 8)).ravel(), np.diff(greens(result, scenario, 2)).ravel()

    assert len(cross_greens(500, 0)[0]) == 0
    assert np.median(cross_greens(300, 100)[0]) == 7
    cross, main = cross_greens(0, 2500)
    assert max(cross) == 45
    assert set(main) == {10}


def test_actuated_skips_a_left_without_a_call():
    scenario = load_scenario("tiny")
    result = run("actuated", scenario, demand=0.5)
    assert 0 < len(greens(result, scenario, 1)) < 0.7 * len(greens(result, scenario, 2))


def test_actuated_is_as_good_as_sumos_nema_controller_on_speedway():
    delay = {p: run(p, "speedway", 400, demand=0.5).metrics["vehicle_delay_s"] for p in ("actuated", "native")}
    assert delay["actuated"] < 1.1 * delay["native"]


@pytest.mark.parametrize("coordinated", [[], [2]])
def test_a_plan_is_kept_and_only_coordination_returns_early(tmp_path, coordinated):
    plan = {"cycle_s": 70, "offset_s": 20, "splits_s": {2: 40, 8: 30}, "coordinated": coordinated}
    scenario = corridor(tmp_path, [two_streets(400, 350) | {"plan": plan}])
    main = greens(run("agency", scenario), scenario, 2)
    if coordinated:
        assert np.median(main[:, 1] % 70) == 55
        assert np.median(main[:, 0] % 70) < 18
    else:
        assert set(main[:, 0] % 70) == {20}
        assert set(main[:, 1] % 70) == {55}


def test_agency_needs_a_plan():
    with pytest.raises(InputError, match="no signal of this scenario has a 'plan'"):
        run("agency", "tiny")


def test_optimised_offsets_give_progression(tmp_path):
    class HalfACycleOut(Coordinated):
        def logic(self, index, plan):
            return super().logic(index, replace(plan, offset_s=plan.offset_s + index * plan.cycle_s / 2))

    def downstream_delay_s(policy):
        rows = [row for row in run(policy, scenario).details["approaches"] if row["approach"] == "EB"][1:]
        return sum(row["delay_s"] for row in rows) / sum(row["vehicles"] for row in rows)

    scenario = corridor(tmp_path, [two_streets(700, 450, f"S{i}", at) for i, at in enumerate((0, 300, 750))])
    assert downstream_delay_s(Coordinated()) < 0.5 * downstream_delay_s(HalfACycleOut())


def test_more_traffic_gets_a_longer_cycle_and_the_busier_street_more_of_it(tmp_path):
    scenario = corridor(tmp_path, [two_streets(800, 400)])
    sites = (ArterialEnv(scenario, demand=demand, sensors=["volumes"]).site for demand in (0.6, 1.3))
    (light,), (heavy,) = (optimise_plans(site, TimingParameters(), None) for site in sites)
    assert heavy.cycle_s > light.cycle_s + 15
    assert sum(heavy.splits_s) == heavy.cycle_s
    assert heavy.splits_s[0] > 1.4 * heavy.splits_s[1]


@pytest.mark.parametrize("car", [{}, {"accel_mps2": 1.5}, {"tau_s": 1.4}])
def test_the_saturation_flow_that_planners_assume_is_what_sumo_discharges(tmp_path, car):
    scenario = corridor(tmp_path, [two_streets(2400, 0)], car=car)
    with ArterialEnv(scenario, warmup=0, duration=600, sensors=["detectors"]) as env:
        env.reset(seed=1)
        counts = [env.step([int(second % 55 >= 30)])[0]["detector_count"][0] for second in range(550)]
    per_cycle = (counts[549] - counts[109]) / 8
    assert per_cycle == pytest.approx((25 + GREEN_GAIN_S) / scenario.site.movements[0].headway_s, rel=0.07)


def test_priority_lowers_bus_delay_with_buses_in_conflict():
    plain, priority = (run(policy, "tiny", 900).metrics for policy in ("coordinated", "coordinated-tsp"))
    assert priority["bus_delay_s"] < 0.8 * plain["bus_delay_s"]
    assert priority["car_delay_s"] < 1.3 * plain["car_delay_s"]


def test_two_conflicting_buses_that_check_in_late_are_both_served(tmp_path):
    lines = [{"name": h, "enter": "A", "heading": h, "headway_s": 45, "stops": []} for h in ("EB", "NB")]
    scenario = corridor(tmp_path, [two_streets(200, 200)], bus_routes=lines)
    result = run(make_policy("coordinated-tsp", check_in_s=5), scenario)
    assert result.metrics["overrules"] == 0
    assert all(row["bus_delay_s"] < 25 * row["buses"] for row in result.details["approaches"][:2])
    assert np.diff(greens(result, scenario, 8)).min() >= 7


@pytest.mark.parametrize("name", ["tiny", "cologne3"])
@pytest.mark.parametrize("policy", ["fixed", "actuated", "coordinated", "max-pressure"])
def test_every_baseline_beats_random_requests(name, policy):
    delay_s = [run(p, name, 300).metrics["vehicle_delay_s"] for p in (policy, "random")]
    assert delay_s[0] < 0.7 * delay_s[1]


def test_priority_holds_no_green_for_a_bus_that_a_late_report_shows_and_that_has_gone():
    plain, priority = (
        run(policy, "tiny", 3000, engine="fast", sensing="commercial").metrics
        for policy in ("coordinated", "coordinated-tsp")
    )
    assert priority["bus_delay_s"] < plain["bus_delay_s"]


def test_max_pressure_does_better_for_allowing_for_the_age_of_reports():
    class Credulous(MaxPressure):
        def act(self, observation):
            return super().act({key: value for key, value in observation.items() if key != "probe_age_s"})

    aware, credulous = (
        run(policy, "tiny", 1200, engine="fast", sensing="commercial").metrics
        for policy in (MaxPressure(), Credulous())
    )
    assert aware["vehicle_delay_s"] < 0.9 * credulous["vehicle_delay_s"]


def test_max_pressure_looks_further_only_where_probes_are_few():
    def delay_s(penetration, **params):
        policy = make_policy("max-pressure", **params)
        return run(policy, "speedway", 600, engine="fast", penetration=penetration).metrics["vehicle_delay_s"]

    assert delay_s(1) == delay_s(1, extra_range_m=0)
    assert delay_s(0.1) < 0.85 * delay_s(0.1, extra_range_m=0)
