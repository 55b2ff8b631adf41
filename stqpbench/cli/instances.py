"""`stqpbench instances`: list the catalogue, write an instance to a file, fetch graphs."""

from pathlib import Path
from typing import Any

import click

from stqpbench.cli.options import plugin_option, reading_options
from stqpbench.cli.output import say, show
from stqpbench.common.errors import InputError


@click.group("instances")
def command() -> None:
    """List, write and fetch instances.

    \b
    Example:
      stqpbench instances list
    """


@command.command("list")
@plugin_option
def list_catalogue(plugins: Any) -> None:
    """List the instances with a known minimum, and the families that generate others.

    \b
    Example:
      stqpbench instances list | grep dimacs
    """
    from tabulate import tabulate

    from stqpbench.instances.spec import with_built_in
    from stqpbench.solving.components import components

    families = with_built_in(components(plugins).families).values()
    rows = [
        (
            f"{family.name}:{k.arguments}",
            k.suite,
            k.n,
            f"{k.optimum.value:.10f}",
            family.availability(k.arguments),
        )
        for family in families
        for k in family.catalogue()
    ]
    headers = ("SPEC", "suite", "n", "minimum", "availability")
    alignment = ("left", "left", "right", "right", "left")
    show(tabulate(rows, headers, disable_numparse=True, colalign=alignment))
    generators = [(family.usage, family.summary) for family in families if not family.names]
    show("\n" + tabulate(generators, ("family", "instances"), disable_numparse=True))


@command.command()
@click.argument("spec")
@click.option(
    "-o",
    "--output",
    required=True,
    type=click.Path(dir_okay=False, path_type=Path),
    help="The file to write. Its extension chooses the format.",
)
@reading_options
@plugin_option
def write(spec: str, output: Path, plugins: Any, **reading: Any) -> None:
    """Write an instance to a file that reads back exactly.

    Matrices: .txt, .csv, .tsv, .mtx, .npy, .npz, .mat. Graphs: also .co, .col and .mis (the
    stable-set graph) and .clq (its complement); add .b for binary. Add .gz to compress.

    \b
    Examples:
      stqpbench instances write nowak:n=100,density=0.5,seed=5 -o q.csv
      stqpbench instances write dimacs:keller4 -o keller4.co
    """
    from stqpbench.instances import writers
    from stqpbench.solving.loading import load_instance

    instance = load_instance(spec, plugins, **reading)
    instance.check_plain("a file that holds only Q")
    if instance.doubt:
        raise InputError(instance.doubt)
    writers.write(instance.problem, output)
    show(f"wrote {output}: {instance.description}")


@command.command()
@click.argument("names", nargs=-1, metavar="[NAME]...")
@click.option(
    "--from",
    "origin",
    metavar="DIR|URL",
    help="Take the graphs from this folder or mirror, and from nowhere else.",
)
def fetch(names: tuple[str, ...], origin: str | None) -> None:
    """Download and check the DIMACS graphs that are not built in (by default, all nine).

    They are kept in $STQPBENCH_CACHE, or else in your cache folder.

    \b
    Examples:
      stqpbench instances fetch
      stqpbench instances fetch brock200_2 --from ~/dimacs
    """
    from stqpbench.instances import fetch as fetching
    from stqpbench.instances.families.dimacs import availability

    graphs = fetching.wanted(names)
    if origin is not None:
        fetching.check_origin(origin)
    failed = []
    for graph in graphs:
        try:
            outcome = availability(graph.name) or f"saved as {fetching.fetch(graph, origin)}"
        except InputError as error:
            say(str(error))
            failed.append(graph.name)
        else:
            show(f"{graph.name}: {outcome}")
    if failed:
        raise InputError(
            f"not fetched: {', '.join(failed)}. Any copy of these graphs will do: "
            "name its folder or mirror with --from"
        )
