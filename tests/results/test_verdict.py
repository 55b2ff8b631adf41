"""The rules by which a run is judged, one case each. The minimum here is 1, and the unit 10."""

from dataclasses import replace

import pytest

from stqpbench.problem.accuracy import Magnitudes
from stqpbench.solving.judge import Evidence, judge
from stqpbench.solving.record import Bound, Point, Record, Setting, Survey

SETTING = Setting("cbc", "kkt", "l1", "off", "off", 60.0, 1, None, None, "", "1", "2")
DIRECT = replace(SETTING, solver="mine", formulation="", bound="", vis="", upper="")
SOLVED = Record("m", SETTING, 0, claimed="optimal", solver_bound=1.0, solve_s=5.0, asked_gap=1e-5)
PLAIN = Magnitudes(scale=10.0, least_diagonal=11.0, spread=20.0)
MIXED = Magnitudes(scale=1e8, least_diagonal=11.0, spread=1e9)


def at(value, rounding=0.0):
    return Point([0], [1.0], value, rounding)


def verdict(others=(), reference=None, magnitudes=PLAIN, survey=None, **fields):
    record = replace(SOLVED, **{"point": at(1.0), **fields})
    evidence = Evidence(magnitudes)
    if reference is not None:
        evidence.add_reference(reference, "a table")
    if survey:
        evidence.add_survey(survey)
    for each in (*others, record):
        evidence.add_record(each)
    return judge(record, evidence)


BETTER = [replace(SOLVED, point=at(1.0))]


@pytest.mark.parametrize(
    ("status", "fields"),
    [
        ("optimal", {}),
        ("optimal", {"solver_bound": 1.00005, "point": at(1.00005), "others": BETTER}),
        ("optimal", {"solver_bound": None, "lower": Bound(1.0, "converged", 0)}),
        ("wrong", {"solver_bound": 1.001, "point": at(1.001), "others": BETTER}),
        ("feasible", {"solver_bound": 0.999}),
        ("feasible", {"solver_bound": 0.9, "point": at(2.0), "others": BETTER}),
        ("feasible", {"solver_bound": 0.9, "solver_objective": 0.9}),
        (
            "wrong",
            {"solver_bound": 0.9, "solver_objective": 0.9, "point": at(2.0), "others": BETTER},
        ),
        ("wrong", {"solver_bound": None, "point": at(2.0), "others": BETTER}),
        ("feasible", {"solver_bound": None, "point": at(2.0), "others": BETTER, "asked_gap": 1.5}),
        (
            "feasible",
            {"claimed": "feasible", "solver_bound": None, "point": at(2.0), "others": BETTER},
        ),
        ("optimal", {"claimed": "feasible"}),
        ("error", {"claimed": "feasible", "point": None}),
        ("wrong", {"claimed": "feasible", "point": None, "point_rejected": True}),
        ("time_limit", {"claimed": "feasible", "solve_s": 61}),
        ("wrong", {"solver_bound": 1.001}),
        ("wrong", {"point": None, "point_rejected": True}),
        ("wrong", {"claimed": "infeasible", "point": None}),
        ("wrong", {"claimed": "time_limit", "point": None, "solver_bound": 2, "others": BETTER}),
        ("wrong", {"lower": Bound(1.001, "converged", 0)}),
        ("feasible", {"solver_bound": None}),
        ("error", {"reference": 1.001}),
        ("error", {"ending": "failed", "claimed": "", "point": None}),
        ("time_limit", {"solve_s": 60.001}),
        ("time_limit", {"claimed": "time_limit"}),
        ("time_limit", {"ending": "killed", "claimed": "", "point": None}),
        ("memory_limit", {"ending": "out_of_memory", "claimed": "", "point": None}),
    ],
)
def test_status(status, fields):
    assert verdict(**fields).status == status


def test_the_bound_is_at_least_the_lower_bound_and_gives_the_gap():
    stopped = {"claimed": "time_limit", "solver_bound": -9.0, "lower": Bound(-3.0, "converged", 0)}
    assert (verdict(**stopped).best_bound, verdict(**stopped).gap) == (-3, 4)
    assert verdict(**stopped, point=at(-2.0)).gap == 0.5
    assert verdict(**stopped, point=at(0.0)).gap is None
    assert verdict(**stopped, point=None).gap is None


def test_whole_weights_need_a_bound_that_rules_out_the_next():
    """1/5000 and 1/5001 are far closer than the tolerance."""
    found = {"whole_weights": True, "weight": 5000.0, "point": at(1 / 5000)}
    assert verdict(**found, solver_bound=1 / 5000.5).status == "optimal"
    assert verdict(**found, solver_bound=1 / 5001).status == "feasible"
    heavier = [replace(SOLVED, point=at(1 / 5001))]
    assert verdict(**found, solver_bound=1 / 5000, others=heavier).status == "wrong"


def test_a_milp_solver_s_bound_on_mixed_units_counts_only_if_a_proved_minimum_confirms_it():
    alone = verdict(magnitudes=MIXED, lower=Bound(-5.0, "converged", 0))
    assert (alone.status, alone.best_bound) == ("feasible", -5)
    assert "beyond a MILP solver's accuracy" in alone.message
    assert verdict(magnitudes=MIXED, reference=1.0).status == "optimal"
    twice = {"magnitudes": MIXED, "reference": 1.0, "point": at(2.0), "solver_bound": 2.0}
    assert (verdict(**twice).status, verdict(**twice).best_bound) == ("feasible", None)
    assert verdict(**twice, setting=DIRECT).status == "wrong"
    assert verdict(**twice, claimed="time_limit").best_bound is None


def test_a_proof_of_format_1_confirms_nothing_on_mixed_units():
    old = Survey("m", at(1.0), 0.0, None, at(1.0), proved=True)
    assert verdict(magnitudes=MIXED, survey=old).status == "feasible"
    assert verdict(magnitudes=MIXED, survey=replace(old, searched_bound=1.0)).status == "optimal"


def test_a_riskless_asset_is_settled_by_the_sign():
    riskless = {"magnitudes": Magnitudes(1e6, 0.0, 1e7), "point": at(0.0), "solver_bound": 0.0}
    assert verdict(**riskless).status == "feasible"
    assert verdict(**riskless, reference=0.0).status == "optimal"
    negative = [replace(SOLVED, point=at(-1e-3))]
    assert verdict(**riskless, others=negative).status == "feasible"
    assert verdict(**riskless, others=negative, setting=DIRECT).status == "wrong"


def test_rounding_excuses_a_loose_bound_but_never_a_point_that_another_beats():
    hedged = {"magnitudes": MIXED, "setting": DIRECT, "solver_bound": 0.99}
    assert verdict(**hedged).status == "feasible"
    assert verdict(**hedged, point=at(1.0, rounding=0.1)).status == "optimal"
    assert verdict(**hedged, point=at(1.05, rounding=0.1), others=BETTER).status == "feasible"
