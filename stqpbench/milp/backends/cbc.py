"""CBC, as bundled with PuLP.

PuLP's own call is not used: it reports a time-out as "Optimal", may return the fractional LP
solution as the point, and gives neither the bound nor the node count. Those are in CBC's log.
"""

import contextlib
import os
import re
import shutil
import subprocess
import sys
import time
from functools import cache
from pathlib import Path

import pulp

from stqpbench.core.contract import OnProgress, Options, Progress, Result
from stqpbench.core.errors import InputError
from stqpbench.milp.backend import Backend, Handover
from stqpbench.milp.backends.logs import rounded_down
from stqpbench.process.messages import describe_exit

_SOLUTION = Path("solution.txt")
_NUMBER = r"(-?\d[\d.]*(?:e[-+]?\d+)?)"
_DIGITS = 8
_NONE = 1e49  # CBC prints 1e+50 for "no solution"
_RELAXATION = re.compile(rf"^Continuous objective value is {_NUMBER} ", re.M)
# The summary's "Lower bound:" has only three decimals.
_BOUND = re.compile(rf"^Cbc00(?:10I|05I|13I) .*(?:best possible|from \S+ to) {_NUMBER}[ )]", re.M)
_INCUMBENT = re.compile(rf"^Cbc00\d\dI Integer solution of {_NUMBER} ", re.M)
_GAP_STOP = re.compile(rf"^Cbc0011I Exiting as integer gap of {_NUMBER} ", re.M)
_NODES = re.compile(r"^(?:Cbc0010I After|Enumerated nodes:) +(\d+)\s", re.M)
_REFUSAL = re.compile(
    r"^(?:No match for|Multiple matches for|Short match for|<.*> is illegal"
    r"|.* was provided for .* valid range is|<Possible options for).*",
    re.M,
)


def _solve(model: Handover, request: Options, on_progress: OnProgress) -> Result:
    options = {
        "seconds": request.time_limit,
        "timeMode": "elapsed",
        # The default, 1e-5, cuts off optimal points. Setting it also sets the gap, so it is first.
        "increment": 0,
        "allowableGap": model.gap,
        "ratioGap": 0,
        "integerTolerance": request.integrality,
        # The models come normalised. Scaled again, their degenerate LPs can stall the simplex
        # method for minutes, and the search may then lose the optimum.
        "scaling": "off",
        **({"threads": request.threads} if request.threads > 1 else {}),
        # A seed of 0 would mean the time of day.
        **({"randomSeed": request.seed, "randomCbcSeed": request.seed} if request.seed else {}),
        **request.options,
    }
    command = [_program()[0], str(model.mps)]
    for name, value in options.items():
        command += [f"-{name}", ("off", "on")[value] if isinstance(value, bool) else str(value)]
    began = time.perf_counter()
    log, exit_code = _run_line_buffered(
        [*command, "-solve", "-solution", str(_SOLUTION)], on_progress
    )
    out_of_time = time.perf_counter() - began >= request.time_limit

    if refusal := _REFUSAL.search(log):
        return Result("error", message=f"CBC refused an option: {refusal[0].strip()}")
    progress = read_log(log)
    if exit_code or not _SOLUTION.exists():
        if out_of_time:  # SIGINT ends CBC outright until its search has begun
            return progress
        return Result("error", message=f"CBC ended with {describe_exit(exit_code)} and no solution")
    return read_solution(_SOLUTION.read_text(), log, model.columns, out_of_time)


def read_solution(solution: str, log: str, columns: list[str], out_of_time: bool) -> Result:
    headline, *lines = solution.splitlines()
    progress = read_log(log)
    values = {fields[-3]: float(fields[-2]) for fields in map(str.split, lines) if fields}
    x = [values.get(column, 0.0) for column in columns]
    if headline.startswith("Optimal"):
        gaps = _GAP_STOP.findall(log)
        bound = float(headline.split()[-1]) - (max(0.0, float(gaps[-1])) if gaps else 0.0)
        return Result(
            "optimal", x, bound, progress.nodes or 0, objective=float(headline.split()[-1])
        )
    if headline.startswith("Stopped") and "difficulties" not in headline:
        has_point = "no integer solution" not in headline
        return Result("time_limit", x if has_point else None, progress.bound, progress.nodes)
    if "infeasible" in headline.lower():
        # Preprocessing that runs out of time reports the model as infeasible.
        return progress if out_of_time else Result("infeasible", nodes=progress.nodes)
    return Result("error", message=f"CBC: {headline}")


def read_log(log: str) -> Result:
    bounds = [rounded_down(text, digits=6) for text in _RELAXATION.findall(log)]
    bounds += [rounded_down(text, digits=_DIGITS) for text in _BOUND.findall(log)]
    bounds = [bound for bound in bounds if abs(bound) < _NONE]
    # Cuts may remove everything no better than the incumbent, and then the bound passes it.
    incumbents = [rounded_down(text, digits=_DIGITS) for text in _INCUMBENT.findall(log)]
    nodes = _NODES.findall(log)
    return Result(
        "time_limit",
        bound=min([bounds[-1], *incumbents]) if bounds else None,
        nodes=int(nodes[-1]) if nodes else None,
    )


def _run_line_buffered(command: list[str], on_progress: OnProgress) -> tuple[str, int]:
    """On a pseudo-terminal, or a killed CBC would take its last 4 kB of log with it."""
    ours, theirs = os.openpty()
    process = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=theirs, stderr=theirs)
    os.close(theirs)
    pieces = []
    with contextlib.suppress(OSError):  # how Linux says that the other end has closed
        while chunk := os.read(ours, 1 << 16):
            pieces.append(chunk.decode(errors="replace").replace("\r", ""))
            sys.stdout.write(pieces[-1])
            so_far = read_log("".join(pieces).rpartition("\n")[0])
            on_progress(Progress(bound=so_far.bound, nodes=so_far.nodes))
    os.close(ours)
    return "".join(pieces), process.wait()


@cache
def _program() -> tuple[str, str]:
    """The path and version of the first CBC that runs on this machine."""
    named = os.environ.get("STQPBENCH_CBC")
    for candidate in [named] if named else [pulp.PULP_CBC_CMD.pulp_cbc_path, "cbc"]:
        with contextlib.suppress(OSError, subprocess.TimeoutExpired):
            path = str(Path(shutil.which(candidate) or candidate).absolute())
            banner = subprocess.run(
                [path, "-quit"], stdin=subprocess.DEVNULL, capture_output=True, timeout=30
            ).stdout.decode(errors="replace")
            if version := re.search(r"Version: *(\S+)", banner):
                return path, version[1]
    if named:
        raise InputError(f"STQPBENCH_CBC: {named} is not a CBC program that runs")
    raise InputError(
        "solver cbc is not installed: PuLP bundles none for this machine. Install CBC (for "
        "example `brew install cbc`), name it in STQPBENCH_CBC, or use --solver highs"
    )


CBC = Backend("cbc", _solve, lambda: _program()[1], (f"{__name__}:_program",))
