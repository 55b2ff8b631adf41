"""A family of instances, and the `key=value,…` part of its SPECs with their sweeps."""

import inspect
import itertools
import math
import re
import typing
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from decimal import Decimal
from typing import Any, Self

from stqpbench.common.errors import InputError, unknown
from stqpbench.instances.arrays import from_array
from stqpbench.instances.catalogue import KnownInstance
from stqpbench.instances.graphs import from_networkx, is_networkx
from stqpbench.instances.instance import Instance, Source, clique_density
from stqpbench.problem.graph import GraphProblem
from stqpbench.problem.problem import MAX_ENTRY, Problem

MAX_SWEEP = 100_000

_DECIMAL = r"\s*([-+]?(?:\d{1,20}(?:\.\d{1,20})?|\.\d{1,20})(?:[eE][-+]?\d{1,2})?)\s*"
_SWEEP = re.compile(rf"{_DECIMAL}\.\.(?!\.){_DECIMAL}(?:\.\.(?!\.){_DECIMAL})?", re.ASCII)


@dataclass(frozen=True)
class Parameter:
    wanted: str  # for a refusal, such as "a number from 0 to 1"
    convert: Callable[[str], Any]  # raises ValueError

    def value(self, key: str, text: str) -> Any:
        try:
            return self.convert(text)
        except ValueError:
            hint = "; a sweep is FIRST..LAST or FIRST..LAST..STEP" if ".." in text else ""
            raise InputError(f"{key} must be {self.wanted}, not {text!r}{hint}") from None

    def spelled(self, value: Any) -> str:
        text = str(value).lower() if isinstance(value, bool) else str(value)
        short = text.removesuffix(".0")
        return short if isinstance(value, float) and type(self.convert(short)) is float else text


def real(least: float, most: float) -> Parameter:
    def convert(text: str) -> float:
        if not least <= float(text) <= most:
            raise ValueError
        return float(text) + 0.0  # −0 is 0

    return Parameter(f"a number from {least:g} to {most:g}", convert)


def integer(least: int, most: int) -> Parameter:
    def convert(text: str) -> int:
        if not (value := real(least, most).convert(text)).is_integer():
            raise ValueError
        return int(value)

    return Parameter(f"a whole number from {least:,} to {most:,}", convert)


def one_of(*choices: Any) -> Parameter:
    names = [str(choice).casefold() for choice in choices]
    return Parameter(
        f"one of {', '.join(names)}", lambda text: choices[names.index(text.casefold())]
    )


SEED = integer(0, 10**15)


def pairs(text: str) -> list[tuple[str, str]]:
    items = [item.partition("=") for item in text.split(",") if item.strip()]
    for key, equals, _ in items:
        if not equals:
            raise InputError(f"expected key=value, not {key.strip()!r}")
    return [(key.strip(), value.strip()) for key, _, value in items]


def swept(text: str) -> list[str]:
    """The arguments for each combination of the sweeps' values. The last varies fastest."""
    if ".." not in text or "=" not in text:
        return [text]
    choices = [[f"{key}={each}" for each in _steps(key, value)] for key, value in pairs(text)]
    _check_count(math.prod(map(len, choices)))
    return [",".join(items) for items in itertools.product(*choices)]


def _steps(key: str, value: str) -> list[str]:
    if not (sweep := _SWEEP.fullmatch(value)):
        return [value]
    first, last, step = (Decimal(part or 1) for part in sweep.groups())  # 0.1 + 0.2 must be 0.3
    if first > last or step <= 0:
        raise InputError(f"{key}={value} must rise from FIRST to LAST, with a positive STEP")
    if not sweep[3] and (first != int(first) or last != int(last)):
        raise InputError(f"{key}={value} needs a step, as in {value}..0.1")
    _check_count(count := int((last - first) / step) + 1)
    return [f"{first + k * step:f}" for k in range(count)]


def _check_count(count: int) -> None:
    if count > MAX_SWEEP:
        raise InputError(f"the sweep names {count:,} instances; the largest has {MAX_SWEEP:,}")


@dataclass(frozen=True)
class Family:
    """`make` takes the parameters as keywords, and gives a Problem, a matrix or a NetworkX graph.

    A family with `names` has no keys: its SPEC ends in the name of one instance.
    """

    name: str
    summary: str
    parameters: Mapping[str, Parameter]
    make: Callable[..., Any]
    describe: Callable[..., str] | None = None  # of the same keywords
    optional: tuple[str, ...] = ()
    within_class: tuple[str, ...] = ("seed",)  # instances that differ only in these are one class
    names: bool = False
    catalogue: Callable[[], Sequence[KnownInstance]] = tuple
    availability: Callable[[str], str] = lambda arguments: "built in"
    asked: GraphProblem | None = None  # a plug-in's default for its graphs

    @classmethod
    def from_function(
        cls, name: str, function: Callable[..., Any], problem: GraphProblem = "stable"
    ) -> Self:
        """A user's family. The function's keywords are typed by their annotations or their look."""
        if not re.fullmatch(r"[a-z][a-z0-9_-]*", name):
            raise InputError(f"a family's name has only a-z, digits, - and _, unlike {name!r}")
        every = inspect.signature(function).parameters.values()
        given = [p for p in every if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)]
        hints = {each.name: each.annotation for each in given}
        with suppress(Exception):  # annotations in quotes may name anything
            hints |= typing.get_type_hints(function)

        def make(**values: Any) -> Any:
            try:
                return function(**values)
            except InputError:
                raise
            except Exception as error:
                raise InputError(f"its function raised {type(error).__name__}: {error}") from error

        return cls(
            name,
            (inspect.getdoc(function) or "from a plug-in").partition("\n")[0],
            {each.name: _annotated(hints[each.name]) for each in given},
            make,
            optional=tuple(each.name for each in given if each.default is not each.empty),
            asked=problem,
        )

    @property
    def usage(self) -> str:
        keys = ("NAME" if self.names else f"{key}=…" for key in self.parameters)
        return f"{self.name}:{','.join(keys)}"

    def canonical(self, arguments: str) -> str:
        return f"{self.name}:{self._spelled(self._values(arguments))}"

    def class_of(self, arguments: str) -> str:
        """What the instances that a table groups have in common."""
        given = [] if self.names else pairs(arguments)
        return ",".join(f"{key}={text}" for key, text in given if key not in self.within_class)

    def load(self, source: Source, rational: bool) -> Instance:
        values = self._values(source.spec.partition(":")[2])
        made = self.make(**values)
        description = self.describe(**values) if self.describe else source.spec
        options: tuple[str, ...] = ()
        if isinstance(made, Problem):
            problem = made
        elif is_networkx(made):
            asked, options = source.problem or self.asked or "stable", ("problem", "weight")
            problem = from_networkx(made, asked, source.weight, source.guessed)
            sought = "clique" if asked == "clique" else "stable set"
            description = f"the {sought} problem of {description}"
        else:
            options = ("triangle",)
            problem = from_array(made, triangle=source.triangle, rational=rational)
        density, seed = values.get("density"), values.get("seed")
        if not isinstance(density, int | float):
            density = clique_density(problem.n, problem.graph.n_edges) if problem.graph else None
        parameters = self.class_of(self._spelled(values))
        seed = seed if isinstance(seed, int) else None
        return Instance(problem, self.name, description, density, seed, parameters, options=options)

    def _values(self, arguments: str) -> dict[str, Any]:
        if self.names:
            return {key: kind.convert(arguments) for key, kind in self.parameters.items()}
        keys, texts = {key.casefold(): key for key in self.parameters}, {}
        for typed, text in pairs(arguments):
            if (key := typed if typed in self.parameters else keys.get(typed.casefold())) is None:
                raise unknown("key", typed, self.parameters)
            if key in texts:
                raise InputError(f"{key} is given twice")
            texts[key] = text
        if missing := [key for key in self.parameters if key not in (*texts, *self.optional)]:
            raise InputError(f"missing {', '.join(f'{key}=…' for key in missing)}")
        return {k: kind.value(k, texts[k]) for k, kind in self.parameters.items() if k in texts}

    def _spelled(self, values: dict[str, Any]) -> str:
        texts = {key: self.parameters[key].spelled(value) for key, value in values.items()}
        return ",".join(texts.values() if self.names else map("=".join, texts.items()))


def _by_look(text: str) -> Any:
    for convert in (int, real(-MAX_ENTRY, MAX_ENTRY).convert, one_of(True, False).convert):
        with suppress(ValueError):
            return convert(text)
    return text


def _annotated(hint: Any) -> Parameter:
    if typing.get_origin(hint) is typing.Literal:
        return one_of(*typing.get_args(hint))
    if len(kinds := typing.get_args(hint)) == 2 and type(None) in kinds:
        return _annotated(kinds[kinds[0] is type(None)])
    return {
        "int": integer(-(10**15), 10**15),
        "float": real(-MAX_ENTRY, MAX_ENTRY),
        "bool": one_of(True, False),
        "str": Parameter("text", str),
    }.get(str(getattr(hint, "__name__", hint)), Parameter("a value", _by_look))
