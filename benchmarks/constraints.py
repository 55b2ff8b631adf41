"""The exact solver under constraints, beside CPLEX, SCIP and CVXPY with Clarabel, on one thread.

It reads OR-Library's portfolios, Frangioni and Gentile's instances and the matrices of Bomze, Peng,
Qiu and Yıldırım from the folder that the tests read. STQPBENCH_PORTFOLIOS and STQPBENCH_BUY_INS
name other folders for `ridges` and `buy_ins`. The exact solver takes every problem, with its
variables shuffled, and the peers a regular sample.
"""

import argparse
import csv
import math
import os
import statistics
import tracemalloc
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import LinearConstraint
from threadpoolctl import threadpool_limits

import stqpbench
from benchmarks.common import AbsentError, has_peer, public, show, sized, timed
from stqpbench.common.arrays import Floats
from stqpbench.solving.loading import load_instance

_PEERS = sized(("cplex", "scip"), ("scip",))
_UNTUNED_SEEDS = (70001, 70002)
_LIMIT_S = 60.0
_RELATIVE_GAP = 1e-4  # the field's usual one, a fraction of the value
_GAP_HEADERS = (
    *("problems", "widest gap", "slowest, s", "all, s", "sample, s", "cplex"),
    *("proved to 1e-9 in 10 s", "those, s"),
)

Keywords = dict[str, Any]  # of `stqpbench.solve`, with the matrix as `q`


class Sampling(NamedTuple):
    every: int  # the peers take one problem of so many
    seconds: float  # for a peer on one problem

    def of(self, count: int) -> range:
        """The middle one of each run of problems."""
        return range(min(self.every, count) // 2, count, self.every)

    def __str__(self) -> str:
        return f"peers take 1 problem in {self.every}, for at most {self.seconds:g} s each"


def _reference(name: str) -> list[dict[str, str]]:
    return list(csv.DictReader(public(f"../reference/{name}").read_text("utf-8").splitlines()))


def _files(variable: str, default: str, *patterns: str) -> list[Path]:
    folder = Path(os.environ[variable]) if variable in os.environ else public(default)
    if not (found := sorted(path for pattern in patterns for path in folder.glob(pattern))):
        raise AbsentError(f"{folder} has no file {' or '.join(patterns)}")
    return found


def _shuffled(problem: Keywords) -> Keywords:
    order = np.random.default_rng(_UNTUNED_SEEDS[0]).permutation(len(problem["q"]))

    def moved(value: Any) -> Any:
        if isinstance(value, LinearConstraint):
            return LinearConstraint(value.A[:, order], value.lb, value.ub)
        return value[np.ix_(*[order] * value.ndim)] if np.ndim(value) else value

    return {key: moved(value) for key, value in problem.items()}


def _solve(q: Floats, formulation: str = "qp", solver: str = "exact", **keywords: Any) -> Any:
    chosen = None if solver == "exact" else formulation
    return stqpbench.solve(q, solver=solver, formulation=chosen, **keywords)


def _factor_model(n: int, seed: int, periods: int | None = None) -> Floats:
    """Yearly, with a market and two other factors; or the sample covariance of so many draws."""
    rng = np.random.default_rng(seed)
    loadings = rng.normal((1, 0, 0), (0.3, 0.4, 0.4), (n, 3)) * (0.2, 0.1, 0.1)
    own = rng.uniform(0.1, 0.4, n)
    if periods is None:
        return loadings @ loadings.T + np.diag(own**2)
    draws = rng.normal(size=(periods, 3)) @ loadings.T + own * rng.normal(size=(periods, n))
    return np.cov(draws.T)


def _beside(ours: list[stqpbench.Solution], theirs: list[stqpbench.Solution]) -> str:
    """A peer's total time as a multiple of ours. It must not have beaten our bound."""
    if failed := [found for found in theirs if found.status == "error"]:
        return failed[0].message[:50]
    for own, other in zip(ours, theirs, strict=True):
        if other.objective is not None and other.objective < own.best_bound - 1e-6 * abs(
            own.best_bound
        ):
            raise RuntimeError(f"a peer found {other.objective}, below the bound {own.best_bound}")
    seconds, left = sum(f.seconds for f in theirs), sum(f.status == "time_limit" for f in theirs)
    ratio = seconds / sum(found.seconds for found in ours)
    pairs = zip(ours, theirs, strict=True)
    behind = sum(b.status != "time_limit" and b.seconds < a.seconds for a, b in pairs)
    return (
        f"{seconds:.3g} ({'over ' * bool(left)}{ratio:,.0f}×), "
        f"{left} of {len(theirs)} stopped, {behind} faster"
    )


def _is_installed(peer: str) -> bool:
    return has_peer({"scip": "pyscipopt"}.get(peer, peer))


def _on_peer(
    peer: str, problems: list[Keywords], ours: list[stqpbench.Solution], seconds: float
) -> str:
    if not _is_installed(peer):
        return "absent"
    return _beside(ours, [_solve(**each, solver=peer, time_limit=seconds) for each in problems])


def _compared(
    problems: list[Keywords], sampling: Sampling, peers: tuple[str, ...] = _PEERS
) -> tuple[list[stqpbench.Solution], list[Any]]:
    """Our solutions, and the cells: our time on the peers' sample, and then theirs."""
    problems = [_shuffled(problem) for problem in problems]
    ours = [_solve(**problem, time_limit=_LIMIT_S) for problem in problems]
    theirs, sample = ([each[i] for i in sampling.of(len(ours))] for each in (problems, ours))
    cells = [_on_peer(peer, theirs, sample, sampling.seconds) for peer in peers]
    return ours, [sum(found.seconds for found in sample), *cells]


def _to_relative_gap(problems: list[Keywords], sampling: Sampling) -> list[Any]:
    """The cells under `_GAP_HEADERS`. A first run proves each minimum, and so tells every solver
    which fraction of the unit the relative gap is."""
    proofs, loose = [_solve(**_shuffled(each), time_limit=10) for each in problems], []
    for each, found in zip(problems, proofs, strict=True):
        keywords = dict(each)
        problem = load_instance(keywords.pop("q"), **keywords).problem
        share = abs(found.objective) / problem.magnitudes.unit(found.objective)
        loose.append(each | {"gap": _RELATIVE_GAP * share})
    ours, cells = _compared(loose, sampling, ("cplex",))
    gap = max((found.objective - found.best_bound) / abs(found.objective) for found in ours)
    seconds = [found.seconds for found in ours]
    proved = [found.seconds for found in proofs if found.status == "optimal"]
    return [len(ours), gap, max(seconds), sum(seconds), *cells, len(proved), sum(proved)]


def _or_library(path: Path) -> tuple[Floats, Floats]:
    """The covariance and the mean returns."""
    words = path.read_text("utf-8").split()
    n = int(words[0])
    means, deviations = np.array(words[1 : 1 + 2 * n], float).reshape(n, 2).T
    i, j, correlations = np.array(words[1 + 2 * n :], float).reshape(-1, 3).T
    i, j, q = i.astype(int) - 1, j.astype(int) - 1, np.zeros((n, n))
    q[i, j] = q[j, i] = correlations * (deviations[i] * deviations[j])
    return q, means


def _made_up_market(seed: int) -> tuple[Floats, Floats]:
    n = sized(100, 12)
    means = np.random.default_rng(seed + 100).normal(0.08, 0.04, n)
    return _factor_model(n, seed, periods=260), means


def _markets() -> Iterator[tuple[str, Floats, Floats, Floats]]:
    """Each with its covariance, mean returns and 100 target returns."""
    for number in sized((1, 4, 5), ()):
        frontier = np.loadtxt(public(f"portfolio/portef{number}.txt"))  # 2,000 published points
        market = _or_library(public(f"portfolio/port{number}.txt"))
        yield f"port{number}", *market, frontier[19::20, 0]
    for seed in _UNTUNED_SEEDS[: sized(2, 1)]:
        q, means = _made_up_market(seed)
        ends = means.max(), stqpbench.solve(q).x @ means
        yield f"260 draws, seed {seed}", q, means, np.linspace(*ends, sized(101, 2))[1:]


def _buy_in_problem(path: Path) -> Keywords:
    """From Frangioni and Gentile's four files, or from one of NumPy's."""
    if path.suffix == ".npz":
        names = ("Q", "mean", "least_return", "buy_in", "max_weight")
        q, means, least, lows, caps = map(np.load(path).get, names)
    else:
        q, means = (np.loadtxt(path.with_suffix(end), skiprows=1) for end in (".mat", ".txt"))
        means, least = means[:, 0], float(path.with_suffix(".rho").read_text("utf-8").split()[0])
        lows, caps = np.loadtxt(path.with_suffix(".bds")).T
    rows = LinearConstraint(means, least)
    return {"q": q, "buy_in": lows, "max_weight": caps, "constraints": rows}


def buy_ins(sampling: Sampling) -> None:
    if sized(True, False):
        paths = _files("STQPBENCH_BUY_INS", "buy-in", "*.bds", "*.npz")
        problems = list(map(_buy_in_problem, paths))
    else:
        problems = [{"q": _made_up_market(0)[0], "buy_in": np.linspace(0.1, 0.2, 12)}]
    rows = [
        (n, *_to_relative_gap([each for each in problems if len(each["q"]) == n], sampling))
        for n in sorted({len(each["q"]) for each in problems})
    ]
    show(f"A buy-in for each asset, to a gap of 1e-4; {sampling}", ("n", *_GAP_HEADERS), rows)


def _above_relaxation(problem: Keywords, ridge: float) -> float:
    """By how much our bound after 1 s exceeds Clarabel's for the perspective relaxation with
    d = ridge, as a fraction of the value. With no ridge, that is the problem without k."""
    import cvxpy

    found, n = _solve(**_shuffled(problem), time_limit=1), len(problem["q"])
    x, shares, squares = (cvxpy.Variable(n, nonneg=True) for _ in range(3))
    limits = [x.sum() == 1, shares <= 1, shares.sum() <= problem["max_support"]]
    limits.append(cvxpy.SOC(shares + squares, cvxpy.vstack([2 * x, shares - squares])))
    if rows := problem.get("constraints"):
        limits.append(rows.A @ x >= rows.lb)
    value = cvxpy.quad_form(x, cvxpy.psd_wrap(problem["q"] - ridge * np.eye(n)))
    value += ridge * squares.sum() + problem.get("linear", np.zeros(n)) @ x
    size = abs(found.objective)  # Clarabel's tolerances are absolute
    program = cvxpy.Problem(cvxpy.Minimize(value / size), limits)
    return float(found.best_bound / size - program.solve("CLARABEL", max_threads=1))


def ridges(sampling: Sampling) -> None:
    """As Bertsimas and Cory-Wright (2022) pose them: less the mean return, or with a least one."""
    paths = _files("STQPBENCH_PORTFOLIOS", "portfolio", "port?.txt") if sized(True, False) else []
    markets = {path.stem: _or_library(path) for path in paths} or {"made up": _made_up_market(0)}
    rows = []
    for name, (covariance, means) in markets.items():
        n = len(means)
        ridge = n**0.5 / 200
        q = covariance / 2 + ridge * np.eye(n)
        low, high = (f.x @ means for f in (_solve(q), _solve(ridge * np.eye(n), linear=-means)))
        least = LinearConstraint(means, low + 0.3 * (high - low))
        problems = [
            {"q": q, "max_support": k, **kind}
            for k in sized((5, 10, 20), (5,))
            for kind in ({}, {"constraints": least}, {"linear": -means})
        ]
        above = min(_above_relaxation(problem, ridge) for problem in problems)
        rows.append((name, n, above, *_to_relative_gap(problems, sampling)))
    headers = ("assets", "n", "least above the relaxation", *_GAP_HEADERS)
    show(f"Ridge portfolios, k = 5, 10 and 20, to a gap of 1e-4; {sampling}", headers, rows)


def tracking(sampling: Sampling) -> None:
    n, rows = sized(400, 12), []
    covariance = _factor_model(n, _UNTUNED_SEEDS[0], periods=sized(250, 8))
    for ridge in (0.0, 0.01):
        q, linear = covariance + ridge * np.eye(n), -2 * covariance.mean(axis=1)
        problem = {"q": q, "linear": linear, "max_support": sized(10, 3)}
        rows.append((ridge, _above_relaxation(problem, ridge)))
    title = "Tracking 400 equal weights with 10, on 250 periods: the bound after 1 s"
    show(title, ("ridge", "above the relaxation"), rows)


def frontiers(sampling: Sampling) -> None:
    known, rows = _reference("portfolio-k10.csv") if sized(True, False) else [], []
    for name, q, means, targets in _markets():
        shared = {"q": q, "max_support": 10, "buy_in": 0.01}
        problems = [{**shared, "constraints": LinearConstraint(means, low)} for low in targets]
        ours, cells = _compared(problems, sampling)
        values = [float(row["variance"]) for row in known if f"port{row['port']}" == name]
        errors = [abs(f.objective / value - 1) for f, value in zip(ours, values, strict=False)]
        proved, seconds = sum(f.status == "optimal" for f in ours), sum(f.seconds for f in ours)
        rows.append((name, len(q), proved, max(errors, default=None), seconds, *cells))
    headers = ("assets", "n", "proved", "off the reference", "all, s", "sample, s", *_PEERS)
    show(f"100 target returns, k = 10, buy-in 0.01; {sampling}", headers, rows)


def limited_support(sampling: Sampling) -> None:
    if sized(True, False):
        matrices = np.load(public("limited-support/matrices.npz"))
        published = _reference("limited-support.csv")
    else:
        matrices = {"eye": np.eye(6)}
        columns = ("matrix", "kind", "max_support", "bound", "value", "open")
        published = [dict(zip(columns, ("eye", "PSD", "2", "0.5", "0.5", "False"), strict=True))]
    rows = []
    for name, is_open in (("closed", "False"), ("open", "True"))[: sized(2, 1)]:
        known = [row for row in published if row["open"] == is_open]
        problems = [
            {
                "q": matrices[row["matrix"]],
                "formulation": "qp" if row["kind"] == "PSD" else "minmax",
                "max_support": int(row["max_support"]),
            }
            for row in known
        ]
        ours, cells = _compared(problems, sampling)
        for found, row in zip(ours, known, strict=True):
            # The published figures have their solver's tolerance.
            if (
                found.objective < float(row["bound"]) - 1e-5
                or found.best_bound > float(row["value"]) + 1e-5
            ):
                raise RuntimeError(f"{found.best_bound} to {found.objective} contradicts {row}")
        times = [found.seconds for found in ours if found.status == "optimal"]
        quick = sum(seconds < 5 for seconds in times)
        rows.append((name, len(ours), len(times), quick, max(times), sum(times), *cells))
    headers = ("rows", "of", "in 60 s", "in 5 s", "slowest, s", "all, s", "sample, s", *_PEERS)
    show(f"At most k nonzeros, by what the literature proved; {sampling}", headers, rows)


def thousand_assets(sampling: Sampling) -> None:
    def outcome(found: stqpbench.Solution) -> str:
        if found.objective is None or found.best_bound is None:
            return found.message[:50] if found.status == "error" else "no bound"
        gap = 1 - found.best_bound / found.objective
        return f"{'proved' if found.status == 'optimal' else f'{gap:.2%}'}, {found.seconds:.2f} s"

    rows = []
    for name, periods in (("the model", None), ("2,500 draws", 2500)):
        q = _factor_model(sized(1000, 8), _UNTUNED_SEEDS[0], periods)
        keywords: dict[str, Any] = {"max_support": sized(20, 2), "time_limit": 10}
        ours = stqpbench.solve(q, **keywords)
        tracemalloc.start()
        stqpbench.solve(q, **keywords)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        peers = [
            outcome(_solve(q, solver=p, **keywords)) if _is_installed(p) else "absent"
            for p in _PEERS
        ]
        rows.append((name, outcome(ours), math.ceil(peak / 1e6), *peers))
    headers = ("covariance", "exact", "its peak allocation, MB", *_PEERS)
    show("Three factors, n = 1,000, k = 20: the gap after 10 s", headers, rows)


def sectors(sampling: Sampling) -> None:
    import cvxpy

    n, cap, low, high, rows = sized(500, 20), sized(0.01, 0.1), 0.03, 0.06, []
    members = (np.arange(n) % 20 == np.arange(20)[:, None]).astype(float)
    keywords = {"max_weight": cap, "constraints": LinearConstraint(members, low, high)}

    def on_clarabel(q: Floats) -> Any:
        x = cvxpy.Variable(n)
        limits = [x >= 0, x <= cap, x.sum() == 1, members @ x >= low, members @ x <= high]
        program = cvxpy.Problem(cvxpy.Minimize(cvxpy.quad_form(x, cvxpy.psd_wrap(q))), limits)
        program.solve("CLARABEL", max_threads=1)
        return program

    for name, periods in (("the model", None), ("1,000 draws", 1000), ("250 draws", 250))[
        : sized(3, 1)
    ]:
        q = _factor_model(n, _UNTUNED_SEEDS[0], periods)
        ours = [timed(stqpbench.solve, q, **keywords) for _ in range(5)]
        theirs = [timed(on_clarabel, q) for _ in range(5)]
        found, program = ours[0][1], theirs[0][1]
        if found.status != "optimal" or abs(found.objective - program.value) > 1e-7:
            raise RuntimeError(f"{found.status} at {found.objective}; Clarabel has {program.value}")
        peers = [_on_peer(p, [{"q": q, **keywords}], [found], sampling.seconds) for p in _PEERS]
        medians = (statistics.median(seconds for seconds, _ in runs) for runs in (ours, theirs))
        rows.append((name, *medians, program.solver_stats.solve_time, *peers))
    headers = ("covariance", "exact, s", "CVXPY, s", "Clarabel alone, s", *_PEERS)
    show("Caps and 20 sector rows, n = 500: the median of five whole calls", headers, rows)


def main(*sections: Callable[[Sampling], None]) -> None:
    by_name = {section.__name__: section for section in sections}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", help=f"of {', '.join(by_name)}; by default all")
    parser.add_argument("--every", type=int, default=10, help="the peers take 1 problem in so many")
    parser.add_argument("--peer-limit", type=float, default=5.0, help="seconds for one problem")
    parser.add_argument("--tiny", action="store_true", help="only show that the script works")
    given = parser.parse_args()
    if unknown := set(given.sections) - by_name.keys():
        parser.error(f"unknown section {unknown.pop()!r}")
    with threadpool_limits(1):
        for name in given.sections or by_name:
            try:
                by_name[name](Sampling(given.every, given.peer_limit))
            except AbsentError as error:
                print(f"\nThe section {name} is skipped: {error}.")


if __name__ == "__main__":
    main(frontiers, limited_support, thousand_assets, sectors, buy_ins, ridges, tracking)
