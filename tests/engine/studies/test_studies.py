import json
import random

import numpy as np
import pytest
from scipy.linalg import solve_discrete_are

from momp_engine import (
    Controller,
    InvalidInput,
    Options,
    Scenario,
    StudyOptions,
    compute_study,
    load_problem,
    parse_document,
)
from momp_engine.document.checking import check_study_options
from momp_engine.examples import example_files
from momp_engine.limits import Limits
from momp_engine.studies import Checkpoint, Loop, Schedule, run_loop
from tests.engine.studies.plants import BALANCE, CONCAVE, CONVEX, FISHERY, FLAT, OVEN, TRIANGLE, costs

REACTOR = json.loads(example_files()["reactor"].read_text())


def problem_of(document):
    return load_problem(parse_document(document))


def study_of(document, **options):
    return compute_study(problem_of(document), StudyOptions(**options))


def noise(seed=1, **std):
    return {"std": std, "seed": seed}


def least(name, **options):
    return {"selection": {"rule": "min", "objective": name}, **options}


def front(study):
    return np.array([[*point.objectives.values()] for point in study.points if point.efficient])


def unevenness(study):
    """A curve's largest gap, over what as many points as were asked for would leave if evenly spaced."""
    values = front(study)
    gaps = np.linalg.norm(np.diff(values / np.ptp(values, axis=0), axis=0), axis=1)
    return gaps.max() / (gaps.sum() / 11)


def steps_of(document, options, steps, **scenario):
    controller, taken = Controller(problem_of(document), Options(**options)), []
    memory = controller.start()
    for _ in range(steps):
        step, memory = controller.step(memory, controller.simulate(memory, Scenario(**scenario)))
        taken.append(step)
    return taken


def means_of(steps):
    return np.mean([[*step.stage_costs.values()] for step in steps], axis=0)


@pytest.mark.parametrize(
    ("plant", "curve"),
    [(CONVEX, lambda a: (1 - a**0.5) ** 2), (FLAT, lambda a: 1000 * (1 - a)), (CONCAVE, lambda a: 1 - a**2)],
    ids=["convex", "flat", "concave"],
)
def test_a_known_front_is_covered_evenly_from_end_to_end(plant, curve):
    study = study_of(plant, steps=3)
    a, b = front(study).T
    assert len(a) == 12 and (a[0], a[-1]) == pytest.approx((0, 1), abs=1e-6)
    assert b == pytest.approx(curve(a), abs=1e-4) and unevenness(study) < 1.3
    assert study.warnings == []


def test_a_surface_is_covered_about_as_well_as_by_a_lattice_whatever_the_objectives_scales():
    corners = np.array([[0, 0], [1, 0], [0.5, 0.87]])

    def surface(shares):
        return np.square((shares @ corners)[:, None] - corners).sum(axis=2)

    def largest_hole(points):
        samples = surface(np.random.default_rng(0).dirichlet([1, 1, 1], 2000))
        return np.linalg.norm(samples[:, None] - points, axis=2).min(axis=1).max()

    lattice = surface(np.array([(i, j, 5 - i - j) for i in range(6) for j in range(6 - i)]) / 5)
    found = front(study_of(TRIANGLE, steps=2, points=21)) / [1, 1, 100]
    assert len(found) == 21 and largest_hole(found) < 1.3 * largest_hole(lattice)


@pytest.mark.parametrize("unit", [1e-20, 1e20])
def test_the_unit_of_a_cost_changes_no_point(unit):
    restated = study_of(CONVEX | costs(a=f"{unit}*u^2", b="(1 - u)^2"), steps=1)
    assert front(restated) / [unit, 1] == pytest.approx(front(study_of(CONVEX, steps=1)), abs=1e-3)


def test_objectives_that_pull_the_same_way_cost_one_point_only():
    study = study_of(CONVEX | costs(a="u^2", b="(1 - u)^2", c="3*(1 - u)^2"), steps=2)
    assert len({round(point.objectives["a"], 3) for point in study.points}) == 11


def test_under_noise_the_guarantee_costs_little_against_the_best_linear_feedback():
    steps, disturbance = 80, noise(T=2)
    study = study_of(OVEN, steps=steps, disturbance=disturbance)
    assert all(point.certified for point in study.points) and unevenness(study) < 2
    assert len(front(study)) >= 10 and front(study)[-1, 1] < 0.1 * front(study)[0, 1]

    kicks = [np.random.default_rng([1, k]).normal(0, [2])[0] for k in range(1, steps + 1)]
    best = []
    for price in np.geomspace(1e-13, 1e-7, 200):
        p = solve_discrete_are([[0.95]], [[1e-3]], [[1e-5]], [[price]])[0, 0]
        gain, x = 0.95e-3 * p / (price + 1e-6 * p), [0.0]
        for kick in kicks[:-1]:
            x.append((0.95 - 1e-3 * gain) * x[-1] + kick)
        best.append(np.mean(np.square(x)) * np.array([1e-5 + 1e-13 * gain**2, 10 * gain**2]))
    for point in front(study)[1:9]:
        assert (point / np.array(best)).max(axis=1).min() < 1.1


def test_an_economic_first_objective_is_traded_under_noise():
    study = study_of(FISHERY, steps=50, disturbance=noise(stock=0.01))
    assert len(front(study)) >= 10 and unevenness(study) < 2
    assert front(study)[-1, 1] < 0.5 * front(study)[0, 1]


def test_a_steady_mismatch_is_a_trade_off_too():
    study = study_of(OVEN, steps=40, plant_parameters={"loss": 0.06})
    assert (
        len(front(study)) == 12 and unevenness(study) < 2 and front(study)[-1, 1] < 0.5 * front(study)[0, 1]
    )
    assert {point.verdict for point in study.points} == {"biased"} and "12 of 12" in study.warnings[0]


def test_where_weights_leap_under_a_guarantee_the_first_plan_fills_the_gap():
    study = study_of(REACTOR, steps=40)
    assert len(front(study)) == 12 and unevenness(study) < 2.5
    assert all(point.certified and "allowance" not in point.options for point in study.points)


def test_every_point_is_repeated_by_its_options_with_the_mean_and_spread_of_its_seeds():
    own = {"horizon": 8, "initial_state": {"T": 480}, "parameters": {"loss": [0.05, 0.052, 0.055]}}
    actual = {"loss": [0.05, 0.06, 0.04]}
    study = study_of(
        OVEN, steps=8, points=4, seeds=3, disturbance=noise(5, T=2), plant_parameters=actual, **own
    )
    assert len(study.points) == 4
    for point in study.points:
        assert point.options.items() >= own.items()
        scenarios = [{"disturbance": noise(seed, T=2), "plant_parameters": actual} for seed in (5, 6, 7)]
        means = [means_of(steps_of(OVEN, point.options, 8, **scenario)) for scenario in scenarios]
        assert [*point.objectives.values()] == pytest.approx(np.mean(means, axis=0), rel=1e-9)
        assert [*point.spread.values()] == pytest.approx(np.std(means, axis=0, ddof=1), rel=1e-6)


@pytest.mark.parametrize("plant", [BALANCE, CONCAVE, TRIANGLE], ids=["runs off", "concave", "surface"])
def test_the_order_in_which_loops_end_changes_nothing(plant):
    problem, steps = problem_of(plant), 25 if plant is BALANCE else 2
    options = StudyOptions(steps=steps, points=8, seeds=2, disturbance=noise(x=0.1))
    schedule, dice, waiting, widest = Schedule(problem, options, []), random.Random(0), [], 0
    while waiting := waiting + list(schedule.ready()):
        widest = max(widest, len(waiting))
        number, candidate = waiting.pop(dice.randrange(len(waiting)))
        schedule.loops[number] = Loop(
            candidate, run_loop(problem, options, number, candidate, lambda *_: None)
        )
    assert schedule.result() == compute_study(problem, options) and widest >= 6


def test_a_loop_goes_on_from_a_checkpoint_as_if_it_had_not_stopped():
    problem, options = problem_of(OVEN), StudyOptions(steps=10, disturbance=noise(T=2))
    number, candidate = list(Schedule(problem, options, []).ready())[1]
    stored = []
    whole = run_loop(
        problem, options, number, candidate, lambda now, _: stored.append(now().model_dump_json())
    )
    rest = run_loop(
        problem, options, number, candidate, lambda *_: None, Checkpoint.model_validate_json(stored[4])
    )
    assert rest.means == pytest.approx(whole.means, rel=1e-9) and rest.first_plan == whole.first_plan


def test_an_end_that_runs_off_is_marked_and_the_front_is_found_short_of_it():
    study = study_of(BALANCE, steps=50, disturbance=noise(x=0.1))
    last = study.points[-1]
    assert (last.options, last.verdict, last.efficient) == (least("effort"), "diverging", False)
    assert len(front(study)) >= 9 and front(study).max() < 1 and "runs off" in study.warnings[0]


def test_a_plant_that_runs_off_under_every_controller_has_no_efficient_point():
    study = study_of(BALANCE, steps=30, points=4, plant_parameters={"b": -1})
    assert [(point.verdict, point.efficient) for point in study.points] == [("diverging", False)] * 4


def test_named_controllers_keep_their_order_and_their_own_values_and_survive_a_failure():
    impossible = {"first": {"rule": "ideal", "limits": {"quality": -1}}}
    sessions = [least("wear", horizon=6), impossible, least("quality", parameters={"loss": 0.04})]
    shared = {"horizon": 9, "parameters": {"loss": 0.06}, "initial_state": {"T": 490}}
    study = study_of(OVEN, steps=5, seeds=4, sessions=sessions, **shared)
    assert [Options(**point.options) for point in study.points] == [
        Options(**shared | sessions[index]) for index in (0, 2)
    ]
    assert [failure.error[:31] for failure in study.failures] == ["at step 0: first.limits.quality"]
    assert study.seeds == 1 and len(study.warnings) == 2


def test_a_cost_that_is_not_finite_is_a_failure_and_no_saving():
    plant = FLAT | costs(a="u - log(x + 0.5)", b="1 - u") | {"dynamics": {"next": {"x": "u - leak"}}}
    plant |= {"parameters": {"leak": 0}}
    study = study_of(plant, steps=4, plant_parameters={"leak": 0.8}, sessions=[least("a"), least("b")])
    assert [failure.options["selection"]["objective"] for failure in study.failures] == ["a"]
    assert study.failures[0].error.startswith("at step 1") and len(study.points) == 1


def test_a_study_in_which_nothing_can_start_is_refused_with_the_cause():
    with pytest.raises(InvalidInput, match=r"every controller failed.*at step 0.*not finite"):
        study_of(CONVEX | costs(a="log(x) + u", b="u^2"), steps=2, initial_state={"x": -1})


def test_violations_are_those_of_the_true_plant_and_not_of_the_plans():
    plant = CONVEX | costs(high="-u") | {"states": {"x": {"min": 0, "max": 1}}, "parameters": {"cap": 2}}
    plant |= {"constraints": ["u <= cap"]}
    study = study_of(plant, steps=30, disturbance=noise(x=0.1))
    steps = steps_of(plant, study.points[0].options, 30, disturbance=noise(x=0.1))
    assert not any(step.violations for step in steps)
    assert study.points[0].violations == sum(step.state["x"] > 1 for step in steps) > 5
    assert study_of(plant, steps=5, plant_parameters={"cap": [2, 0.5, 0.5, 2]}).points[0].violations == 2


@pytest.mark.parametrize(
    ("plant", "tried"), [(CONVEX | costs(only="u^2"), 1), (OVEN, 2)], ids=["one", "at rest"]
)
def test_with_nothing_to_trade_it_stops_early_and_says_so(plant, tried):
    study = study_of(plant, steps=5)
    assert len(study.points) == tried and study.warnings == [
        f"only {tried} of 12 controllers were tried: no trade-off was left"
    ]


def test_an_observer_sees_the_points_so_far_and_can_stop_it():
    seen = []

    def observe(snapshot, fraction):
        seen.append((fraction, len(snapshot().points)))
        if fraction > 0.5:
            raise TimeoutError

    with pytest.raises(TimeoutError):
        compute_study(problem_of(CONVEX), StudyOptions(steps=2, points=4), observe)
    assert seen == [(0.125, 0), (0.25, 0), (0.375, 1), (0.5, 1), (0.625, 2)]


@pytest.mark.parametrize(
    ("options", "path", "words"),
    [
        ({"steps": 1000, "seeds": 100}, "steps", "MOMP_MAX_STUDY_STEPS"),
        ({"points": 201}, "points", "MOMP_MAX_STUDY_POINTS"),
        ({"seeds": 200}, "seeds", "MOMP_MAX_STUDY_LOOPS"),
        ({"points": 200, "parameters": {"loss": [0.05] * 20_000}}, "parameters", "MOMP_MAX_STUDY_VALUES"),
        ({"seeds": 2, "disturbance": noise(2**31 - 1, T=1)}, "disturbance.seed", "last of the seeds"),
        ({"disturbance": noise(t=1)}, "disturbance.std.t", "did you mean 'T'"),
        ({"sessions": []}, "sessions", "at least one"),
        ({"sessions": [{}, least("ware")]}, "sessions[1].selection.objective", "did you mean 'wear'"),
        (
            {"sessions": [{"first": {"rule": "point", "front_id": "", "index": 0}}]},
            "sessions[0].first.rule",
            "'reference'",
        ),
    ],
)
def test_a_faulty_request_is_refused_by_its_path(options, path, words):
    with pytest.raises(InvalidInput) as refusal:
        check_study_options(parse_document(OVEN), StudyOptions(**{"steps": 1} | options), Limits())
    assert [fault.path for fault in refusal.value.faults] == [path] and words in str(refusal.value)
