"""Writing all of a PuLP model. PuLP's own files leave parts of one out without a word."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

import pulp

from stqpbench.common.errors import InputError
from stqpbench.milp.quadratic_model import QuadraticModel

_Set = dict[pulp.LpVariable, float]
_ATTRIBUTES = frozenset(vars(pulp.LpProblem()))


def write_mps(lp: pulp.LpProblem, path: Path, rename: bool = False) -> dict[str, str]:
    """Write the model, and return the name that each variable has in the file."""
    complete(lp)
    written = lp.writeMPS(str(path), rename=rename)
    names = written[1] if rename else {variable.name: variable.name for variable in written}
    if has_sos(lp):
        head, end, _ = path.read_text().rpartition("ENDATA\n")
        path.write_text("".join([head, "SOS\n", *_mps_sets(lp, names), end]))
    return names


def write_lp(lp: pulp.LpProblem, path: Path) -> None:
    complete(lp)
    lp.writeLP(str(path))
    if has_sos(lp):  # PuLP gives the sets no names, which most readers need
        head = path.read_text().rpartition("\nSOS\n")[0]
        lines = (
            f" set{number}: S{kind}::"
            + "".join(f"\n  {variable.name}:{weight:.12g}" for variable, weight in members.items())
            for number, (kind, members) in enumerate(_sets(lp), 1)
        )
        path.write_text("\n".join([head, "SOS", *lines, "End\n"]))


def has_sos(lp: pulp.LpProblem) -> bool:
    return bool(lp.sos1 or lp.sos2)


def unused_parts(lp: pulp.LpProblem) -> str:
    """A sentence on what the model holds that no file carries; "" if there is nothing."""
    own = () if isinstance(lp, QuadraticModel) else sorted(vars(lp).keys() - _ATTRIBUTES)
    parts = [f"`lp.{name}`" for name in own]
    return f"the solver is not given {' or '.join(parts)}" if parts else ""


def initial_values(lp: pulp.LpProblem) -> dict[str, float]:
    given = (v for v in lp.variables() if v.varValue is not None and not v.isFixed())
    return {variable.name: float(variable.varValue) for variable in given}


def refuse_returned(returned: object, lp: pulp.LpProblem) -> None:
    """Raise `InputError` if a plug-in's function returned constraints that it did not add."""
    items = returned.values() if isinstance(returned, Mapping) else returned
    listed = list(items) if isinstance(items, Iterable) and not _is_part(items) else [items]
    added = {id(each) for each in (lp, *lp.constraints())} if any(map(_is_part, listed)) else ()
    if any(_is_part(item) and id(item) not in added for item in listed):
        raise InputError(
            "the plug-in returns or yields constraints that are not in the model; "
            "add each with model.lp.addConstraint"
        )


def _is_part(item: object) -> bool:
    return isinstance(item, pulp.LpConstraint | pulp.LpProblem)


def complete(lp: pulp.LpProblem) -> None:
    """Restate what PuLP would leave out of a file. Raises `InputError` for what no file can say."""
    if lp.objective.constant:
        constant, lp.objective.constant = lp.objective.constant, 0
        lp.objective[lp.add_variable("objective_constant", 1, 1)] = constant
    for kind, sets in ((1, lp.sos1), (2, lp.sos2)):
        if not isinstance(sets, dict):
            raise InputError(f"lp.sos{kind} must be a dictionary, with an entry for each set")
        for name, members in sets.items():
            sets[name] = _checked_set(kind, name, members)
    if has_sos(lp):  # a variable that is in no row gets a column only through the objective
        used = {id(variable) for variable in lp.variables()}
        lp.objective.update({v: 0.0 for _, own in _sets(lp) for v in own if id(v) not in used})
    variables = lp.variables()
    name, count = Counter(variable.name for variable in variables).most_common(1)[0]
    if count > 1:
        raise InputError(f"the model has {count} different variables that are called {name}")
    if odd := [v for v in variables if v.cat not in (pulp.LpContinuous, pulp.LpInteger)]:
        raise InputError(
            f"the variable {odd[0].name} has the category {odd[0].cat!r}, which PuLP would take "
            "as continuous; make it with cat='Continuous', 'Integer' or 'Binary'"
        )


def _checked_set(kind: int, name: object, members: object) -> _Set:
    """The members in order of weight. Those of a list weigh 1, 2, 3, …"""
    if isinstance(members, list | tuple) and _are_variables(members):
        members = {variable: place for place, variable in enumerate(members, 1)}
    if not isinstance(members, Mapping) or not _are_variables(members):
        raise InputError(f"the SOS{kind} set {name!r} must give a weight to each of its variables")
    ordered = sorted(members.items(), key=lambda item: float(item[1]))
    if len({float(weight) for _, weight in ordered}) == len(ordered):
        return {variable: float(weight) for variable, weight in ordered}
    if kind == 2:
        raise InputError(f"the SOS2 set {name!r} has equal weights, so its order is not defined")
    return {variable: float(place) for place, (variable, _) in enumerate(ordered, 1)}


def _are_variables(members: Iterable[object]) -> bool:
    return all(isinstance(member, pulp.LpVariable) for member in members)


def _sets(lp: pulp.LpProblem) -> list[tuple[int, _Set]]:
    """Each set with its type. One with no more members than may be nonzero constrains nothing."""
    both = ((1, lp.sos1), (2, lp.sos2))
    return [(kind, own) for kind, sets in both for own in sets.values() if len(own) > kind]


def _mps_sets(lp: pulp.LpProblem, names: Mapping[str, str]) -> Iterator[str]:
    for number, (kind, members) in enumerate(_sets(lp), 1):
        yield f" S{kind} S{number:07}\n"
        for variable, weight in members.items():
            yield f"    {names[variable.name]:8}  {weight: .12e}\n"
