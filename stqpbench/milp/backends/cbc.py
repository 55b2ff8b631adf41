"""CBC, as a program of its own.

PuLP's own call is not used: it reports a time-out as "Optimal", may return the fractional LP
solution as the point, and gives neither the bound nor the node count. Those are in CBC's log.
"""

import contextlib
import math

from stqpbench.milp.backend import Backend, Handover
from stqpbench.milp.backends import cbc_program, endings
from stqpbench.milp.backends.cbc_log import CbcLog, printed_range
from stqpbench.milp.model_file import has_sos
from stqpbench.problem.contract import OnProgress, Options, OptionValue, Result
from stqpbench.process.messages import describe_exit

_MOST_THREADS = 99  # CBC reads the hundreds as a mode, so 102 means 2
# By the log's last word, since the solution file calls each of them "Stopped on iterations".
_STOPS = {
    "Stopped on node limit": endings.NODE_LIMIT,
    "Stopped on iteration limit": endings.ITERATION_LIMIT,
    "Stopped on solution limit": endings.SOLUTION_COUNT,
}


def parameters(request: Options, with_sos: bool = False) -> dict[str, OptionValue]:
    return {
        "timeMode": "elapsed",
        # The default, 1e-5, cuts off optimal points. Setting it also sets the gap, so it is first.
        "increment": 0,
        "allowableGap": request.gap,
        "ratioGap": 0,
        "integerTolerance": request.integrality,
        # The models come normalised. Scaled again, their degenerate LPs can stall the simplex
        # method for minutes, and the search may then lose the optimum.
        "scaling": "off",
        # With pseudo-costs, version 2.10 crashes on SOS sets beside integer variables.
        **({"trustPseudoCosts": 0} if with_sos else {}),
        **({"threads": request.threads} if request.threads > 1 else {}),
        # A seed of 0 would mean the time of day.
        **({"randomSeed": request.seed, "randomCbcSeed": request.seed} if request.seed else {}),
        **request.options,
    }


def _cutoff(request: Options) -> endings.Cutoff:
    """CBC takes abbreviations in any case, and the last value that it is given."""
    fixed, increment = math.inf, 0.0
    for name, value in request.options.items():
        with contextlib.suppress(ValueError, OverflowError):  # CBC refuses such a value itself
            if name.lower().startswith("cuto") and "cutoff".startswith(name.lower()):
                fixed = float(value)
            elif name.lower().startswith("inc"):
                increment = float(value)
    return endings.Cutoff(fixed, increment)


def _solve(model: Handover, request: Options, on_progress: OnProgress) -> Result:
    if request.threads > _MOST_THREADS:
        return Result("error", message=f"CBC takes at most {_MOST_THREADS} threads")
    solution, log = model.mps.with_suffix(".solution"), CbcLog(_cutoff(request))
    solution.unlink(missing_ok=True)
    command = [cbc_program.find()[0], str(model.mps)]
    for name, value in parameters(request, has_sos(model.lp)).items():
        command += [f"-{name}", ("off", "on")[value] if isinstance(value, bool) else str(value)]
    if model.start:
        lines = (f"{k} {name} {value!r}\n" for k, (name, value) in enumerate(model.start.items()))
        (start := model.mps.with_suffix(".start")).write_text("".join(lines))
        command += ["-mipstart", str(start)]
    command += ["-solve", "-solution", str(solution)]
    code = cbc_program.run(command, request.time_limit, log, on_progress)

    if log.refusal.startswith(("No match for threads", "Unrecognized parameter - threads")):
        return Result("error", message="this CBC was built without threads; give it only one")
    if log.refusal:
        return Result("error", message=f"CBC refused an option: {log.refusal}")
    text = solution.read_text() if solution.exists() else ""
    if text and (code == 0 or (code is None and log.has_point)):
        return read_solution(text, log, model.columns, request, code is None)
    stop = endings.Stop("error", f"with {describe_exit(code)} and no solution")
    return endings.result_of(
        "CBC", endings.TIME_LIMIT if code is None else stop, None, None, log.bound, log.nodes
    )


def read_solution(
    solution: str, log: CbcLog, columns: list[str], request: Options, was_stopped: bool = False
) -> Result:
    headline, *lines = solution.splitlines()
    stop = endings.TIME_LIMIT if was_stopped else _stop(headline, log, request)
    if not headline.startswith(("Optimal", "Stopped")) or "no integer solution" in headline:
        return endings.result_of("CBC", stop, None, None, log.bound, log.nodes)
    values = {fields[-3]: float(fields[-2]) for fields in map(str.split, lines) if fields}
    x, objective = [values.get(column, 0.0) for column in columns], headline.split()[-1]
    least, bound = printed_range(objective)[0], log.bound
    if stop is endings.OPTIMAL and (gap := _gap_left(headline, log, request)) is not None:
        bound = least - gap
    bound = None if bound is None else log.cutoff.valid(min(bound, least), least)
    nodes = log.nodes or 0
    return endings.result_of("CBC", stop, x, float(objective), bound, nodes, branched=nodes > 0)


def _stop(headline: str, log: CbcLog, request: Options) -> endings.Stop:
    if headline.startswith("Optimal"):
        return endings.OPTIMAL
    if headline.startswith("Stopped") and "difficulties" not in headline:
        return _STOPS.get(log.ending.strip(), endings.TIME_LIMIT)
    if "infeasible" not in headline.lower():
        return endings.failure(headline)
    given = [name.lower() for name in request.options]  # CBC takes abbreviations
    if any(name.startswith("sec") for name in given):
        return endings.TIME_LIMIT  # preprocessing that runs out of time says "infeasible"
    return endings.CUTOFF if any(name.startswith("cuto") for name in given) else endings.INFEASIBLE


def _gap_left(headline: str, log: CbcLog, request: Options) -> float | None:
    """The gap at which CBC stopped; None if the user's options set one that the log omits."""
    if log.final_gap is not None:
        return log.final_gap
    if "within gap tolerance" not in headline:
        return 0.0
    loosened = any(name.lower().startswith(("allow", "ratio", "inc")) for name in request.options)
    return None if loosened else request.gap


CBC = Backend(
    "cbc",
    _solve,
    lambda: cbc_program.find()[1],
    (f"{cbc_program.__name__}:find",),
    reads_file_only=True,
)
