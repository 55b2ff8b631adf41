"""`stqpbench compare`, `verify` and `publish`: checking and sharing results folders."""

import html
import json
import re
from dataclasses import asdict, astuple
from pathlib import Path
from typing import TYPE_CHECKING, Any
from xml.etree import ElementTree

import click

from stqpbench.cli.options import POSITIVE, choice, plugin_option
from stqpbench.cli.output import show
from stqpbench.common.files import command_inputs, write_atomically
from stqpbench.common.words import counted, printable

if TYPE_CHECKING:
    from stqpbench.results.compare import Differences, Remark

_BY_SUFFIX = {".md": "markdown", ".xml": "junit", ".json": "json"}


@click.command("compare")
@click.argument("base", metavar="BASE_DIR", type=Path)
@click.argument("new", metavar="NEW_DIR", type=Path)
@click.option(
    "--max-slowdown",
    metavar="FACTOR",
    type=POSITIVE,
    help="Also fail if a setting is this many times slower, building included.",
)
@click.option(
    "--measure",
    type=choice("cpu", "time", "nodes"),
    help="What --max-slowdown compares.  [default: cpu]",
)
@click.option("--json", "as_json", is_flag=True, help="The same as --format json.")
@click.option(
    "--format",
    "format_name",
    type=choice("text", "markdown", "junit", "json"),
    help="[default: by the extension of FILE, or text]",
)
@click.option("-o", "--output", metavar="FILE", type=Path, help="Write it here, and print text.")
def compare_command(
    base: Path,
    new: Path,
    max_slowdown: float | None,
    measure: str | None,
    as_json: bool,
    format_name: str | None,
    output: Path | None,
) -> None:
    """Check a results folder against a baseline.

    Exits with 1 if an optimum changed, or a run became wrong, failed, unsolved or missing.

    \b
    Examples:
      stqpbench compare results/baseline results/local/ci
      stqpbench compare old new --max-slowdown 1.5 -o regressions.xml
    """
    from stqpbench.results.compare import compare
    from stqpbench.results.folder import Folder

    if as_json and format_name not in (None, "json"):
        raise click.UsageError(f"--json and --format {format_name} ask for two formats")
    if measure and max_slowdown is None:
        raise click.UsageError("--measure needs --max-slowdown, such as --max-slowdown 1.5")
    found = compare(base, new, max_slowdown, measure or "cpu")
    by_suffix = _BY_SUFFIX.get(output.suffix.lower(), "text") if output else "text"
    formats = {"text": _text, "markdown": _markdown, "junit": _junit, "json": _json}
    text = formats["json" if as_json else format_name or by_suffix](found)
    if output:
        for folder in (base, new):
            Folder(folder).protect()
        write_atomically(output, text + "\n")
    click.echo(_text(found) if output else text)
    if found.regressions:
        raise SystemExit(1)


def _by_kind(found: "Differences") -> list[tuple[str, "Remark"]]:
    kinds = {
        "improved": found.improvements,
        "undecided": found.undecided,
        "regression": found.regressions,
    }
    return [(kind, remark) for kind, remarks in kinds.items() for remark in remarks]


def _verdict(found: "Differences") -> str:
    text = f"{counted(len(found.compared), 'run')} compared: "
    text += counted(len(found.regressions), "regression")
    if found.undecided:
        text += f", {len(found.undecided)} undecided (raise the time limit)"
    if found.slowdown is not None:
        text += f"; {found.measure}: {found.slowdown:.2f} times the baseline's on average"
    return text


def _text(found: "Differences") -> str:
    lines = [f"changed: {change}" for change in found.changes]
    lines += [f"{kind}: {remark}" for kind, remark in _by_kind(found)]
    return "\n".join(map(printable, [*lines, _verdict(found)]))


def _markdown(found: "Differences") -> str:
    def escaped(text: str) -> str:
        text = re.sub(r"[\\`*_\[\]|~$!#@]", r"\\\g<0>", printable(text))
        return html.escape(text, quote=False)

    parts = [f"**{_verdict(found)}**"]
    if remarks := sorted(_by_kind(found), key=lambda each: each[0] != "regression"):
        rows: list[tuple[str, ...]] = [("Outcome", "Instance", "Setting", "Reason"), ("---",) * 4]
        rows += [(kind, *map(escaped, astuple(remark))) for kind, remark in remarks]
        parts.append("\n".join(f"| {' | '.join(row)} |" for row in rows))
    if found.changes:
        parts.append("\n".join(f"- changed: {escaped(change)}" for change in found.changes))
    return "\n\n".join(parts)


def _json(found: "Differences") -> str:
    return json.dumps(asdict(found) | {"compared": len(found.compared)})


def _junit(found: "Differences") -> str:
    """A test case for each run."""
    root = ElementTree.Element("testsuites")
    suite = ElementTree.SubElement(root, "testsuite", name="stqpbench compare", errors="0")
    cases: dict[tuple[str, str], ElementTree.Element] = {}
    outcomes = {"failure": found.regressions, "skipped": found.undecided, "": found.compared}
    for outcome, remarks in outcomes.items():
        for remark in remarks:
            instance, setting, reason = map(printable, astuple(remark))
            if (instance, setting) in cases:
                continue
            case = ElementTree.SubElement(suite, "testcase", classname=setting, name=instance)
            cases[instance, setting] = case
            if outcome:
                ElementTree.SubElement(case, outcome, message=reason).text = reason
    for count, path in (("tests", "*"), ("failures", "*/failure"), ("skipped", "*/skipped")):
        suite.set(count, str(len(suite.findall(path))))
    ElementTree.indent(root)
    return ElementTree.tostring(root, "us-ascii").decode()


@click.command("verify")
@click.argument("folder", metavar="DIR", type=Path)
@click.option("--allow-missing", is_flag=True, help="Exit with 0 although some rows are unchecked.")
@plugin_option
def verify_command(folder: Path, allow_missing: bool, plugins: Any) -> None:
    """Check a results folder again from its stored points, without a solver.

    Exits with 1 if a stored value or verdict does not follow from them, or if a row cannot be
    checked because its instance is not available. A MILP's bound cannot be proved again.

    \b
    Example:
      stqpbench verify results/baseline
    """
    from stqpbench.results.verify import verify
    from stqpbench.solving.components import components

    found = verify(folder, components(plugins).families)
    for run in found.unchecked:
        show(f"unchecked (its instance is not available): {run}")
    for mismatch in found.mismatches:
        show(f"mismatch: {mismatch}")
    show(
        f"{counted(found.checked, 'run')} checked, {len(found.unchecked)} unchecked: "
        f"{counted(len(found.mismatches), 'mismatch')}"
    )
    if found.mismatches or ((found.unchecked or not found.checked) and not allow_missing):
        raise SystemExit(1)


@click.command("publish")
@click.argument("source", metavar="DIR", type=Path)
@click.argument("target", metavar="COPY", type=Path)
@click.option(
    "--with-files", is_flag=True, help="Also copy the report, and your own instances and plug-ins."
)
def publish_command(source: Path, target: Path, with_files: bool) -> None:
    """Copy a results folder compactly, without its logs and your folders' names.

    The copy works with every command. It replaces only an earlier copy of the same experiment.

    \b
    Example:
      stqpbench publish results/local/quick supplement --with-files
    """
    from stqpbench.experiment.publish import publish

    command_inputs.set(None)  # it reads the earlier copy that it replaces, and has its own checks
    results, unchecked = publish(source, target, with_files)
    for rows in unchecked:
        show(printable(f"a referee cannot check {rows}"))
    show(f"wrote {target}: {counted(len(results.runs), 'run')}")
