"""The rules by which a run is judged, one case each. The minimum here is 1, and the scale 10."""

from dataclasses import replace

import pytest

from stqpbench.results.record import Bound, Point, Record, Setting
from stqpbench.results.verdict import Evidence, judge

SETTING = Setting("cbc", "kkt", "l1", "off", "off", 60.0, 1, None, None, "", "1", "1")
SOLVED = Record(
    "m", SETTING, 0, 1, "cpu", "e", "returned", "optimal", solver_bound=1.0, solve_s=5.0
)


def at(value):
    return Point([0], [1.0], value)


def verdict(others=(), reference=None, **fields):
    record = replace(SOLVED, **{"point": at(1.0), **fields})
    evidence = Evidence(10.0, reference=reference)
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
        ("wrong", {"solver_bound": 0.999}),
        ("wrong", {"solver_bound": 1.001}),
        ("wrong", {"point": None, "point_rejected": True}),
        ("wrong", {"claimed": "infeasible", "point": None}),
        ("wrong", {"claimed": "time_limit", "point": None, "solver_bound": 2, "others": BETTER}),
        ("wrong", {"lower": Bound(1.001, "converged", 0)}),
        ("error", {"solver_bound": None}),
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
    assert verdict(**found, solver_bound=1 / 5001).status == "error"
    heavier = [replace(SOLVED, point=at(1 / 5001))]
    assert verdict(**found, solver_bound=1 / 5000, others=heavier).status == "wrong"
