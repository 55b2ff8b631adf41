"""`compare` fails slower code, and passes unchanged code however busy the machine was."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest
from markdown_it import MarkdownIt

from stqpbench import InputError
from stqpbench.results.compare import compare
from tests.results.test_folders import edit, record_paths
from tests.support import ROOT, invoke, run_rows

QUICK = {
    "solve_s": 0.05, "solve_cpu_s": 0.05, "nodes": 40,
    "build_s": 0.01, "build_cpu_s": 0.01, "build_queued_s": 0.0,
}  # fmt: skip
STOPPED = {"claimed": "time_limit", "solve_s": 2.0}


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    folder = tmp_path_factory.mktemp("gate") / "runs"
    run_rows(folder, instances="bsu:n=5..7", bounds="l1", time_limit=2)
    return folder


@pytest.fixture
def folders(original, tmp_path):
    """Four settings on three instances. A change applies to the runs that the slice selects."""

    def make(changes, runs=slice(None), in_both=None):
        for name in ("base", "new"):
            for path in record_paths(shutil.copytree(original, tmp_path / name)):
                edit(path, **QUICK | (in_both or {}))
        for path in record_paths(tmp_path / "new")[runs]:
            edit(path, **changes)
        return tmp_path / "base", tmp_path / "new"

    return make


ALL, ONE_SETTING, ONE_RUN = slice(None), slice(1, None, 4), slice(1, 2)


@pytest.mark.parametrize(
    ("changes", "runs", "measure", "named"),
    [
        ({"solve_s": 1.5, "build_s": 0.9, "build_queued_s": 0.89}, ALL, "cpu", 0),
        ({"solve_s": 1.5}, ALL, "time", 12),
        ({"solve_cpu_s": 0.14}, ALL, "cpu", 0),
        ({"solve_cpu_s": 0.6}, ONE_RUN, "cpu", 0),
        ({"solve_cpu_s": 0.3}, ALL, "cpu", 12),
        ({"solve_cpu_s": 0.6}, ONE_SETTING, "cpu", 3),
        ({"build_s": 2.0, "build_cpu_s": 2.0}, ONE_SETTING, "cpu", 3),
        ({"build_s": 2.0, "build_cpu_s": 2.0}, ONE_RUN, "cpu", 1),
        ({"build_s": 2.0}, ONE_SETTING, "cpu", 3),  # it sleeps
        ({"build_s": 2.0, "build_queued_s": None}, ONE_SETTING, "cpu", 3),
        ({"build_s": 2.0}, ONE_RUN, "cpu", 0),  # the machine stalled
        ({"build_s": 5.0}, ONE_RUN, "cpu", 1),
        ({"nodes": 90, "cpu_model": "Other"}, ONE_SETTING, "nodes", 3),
        ({"nodes": 55, "cpu_model": "Other"}, ALL, "nodes", 0),
    ],
)
def test_what_is_a_slowdown(folders, changes, runs, measure, named):
    found = compare(*folders(changes, runs), 1.5, measure)
    assert len(found.regressions) == named
    if runs != ALL:
        assert {each.setting for each in found.regressions} <= {"cbc minmax l1 vis=off"}


@pytest.mark.parametrize(
    ("changes", "is_regression"),
    [
        ({"solve_cpu_s": 0.4}, False),
        ({"solve_cpu_s": 1.9}, True),
        ({"solve_cpu_s": 0.001}, True),  # it hangs
        ({"solve_cpu_s": 0.4, "build_s": 3.0, "build_cpu_s": 3.0}, True),
    ],
)
def test_a_run_that_a_busy_machine_stopped_is_undecided(folders, changes, is_regression):
    both = {"solve_s": 0.5, "solve_cpu_s": 0.5}
    found = compare(*folders(STOPPED | changes, ONE_RUN, both), 1.5)
    assert len(found.regressions) == is_regression
    assert len(found.undecided) == (changes["solve_cpu_s"] == 0.4)


@pytest.mark.parametrize("measure", ["cpu", "time"])
def test_times_from_another_processor_give_no_verdict(folders, measure):
    both = folders({"lower": {"cpu_model": "Other"}}, ONE_RUN)
    with pytest.raises(InputError, match=r"different machines.*--measure nodes"):
        compare(*both, 1.5, measure)
    assert not compare(*both).regressions


def test_each_format_names_the_run_and_keeps_its_text(folders, tmp_path):
    message = "<b>a</b> | *b* & [c](d) ]]> `é`\x1b\n# e"
    both = folders({"claimed": "error", "message": message, "point": None}, ONE_RUN)
    shown = message.replace("\x1b\n", r"\x1b\n")
    data = json.loads(invoke("compare", *both, "--json").stdout)
    (entry,) = data["regressions"]
    assert (entry["instance"], entry["setting"]) == ("bsu:n=5", "cbc minmax l1 vis=off")
    assert (entry["reason"].endswith(message), data["slowdown"]) == (True, None)

    done = invoke("compare", *both, "-o", tmp_path / "out.xml")
    assert (done.exit_code, shown in done.stdout) == (1, True)
    suite = ElementTree.parse(tmp_path / "out.xml").find("testsuite")
    assert (suite.get("tests"), suite.get("failures")) == ("12", "1")
    assert suite.find("testcase[@name='bsu:n=5']/failure").text.endswith(shown)

    markdown = invoke("compare", *both, "--format", "markdown").stdout
    page = ElementTree.fromstring(f"<p>{MarkdownIt().enable('table').render(markdown)}</p>")
    assert page.findall(".//td")[3].text == f"optimal → error: {shown}"


def test_the_manual_s_recipe_catches_a_build_that_sleeps(tmp_path):
    manual = (ROOT / "docs" / "experiments.md").read_text("utf-8")
    (recipe,) = re.findall(r"```sh\n([^`]*stqpbench compare[^`]*)```", manual)
    (tmp_path / "bench.toml").write_text(
        'instances = "bsu:n=5..6"\nplugins = "mine.py"\nformulations = "mine"\n'
        'bounds = "l1"\nvis = "off"\n'
    )
    (tmp_path / "mine.py").write_text(
        "import helper\nfrom stqpbench import plugin\n"
        "@plugin.formulation('mine')\ndef mine(model):\n    helper.tie(model)\n"
    )
    helper = "import time\ndef tie(m):\n    time.sleep({})\n    for j, y in enumerate(m.y):\n"
    helper += "        m.lp.addConstraint(m.row(j) <= m.value + m.big_m(j) * (1 - y))\n"
    (tmp_path / "helper.py").write_text(helper.format(0))
    git = "git init -q; git add .; git -c user.name=a -c user.email=a@example.org commit -qm a; "
    git += "git update-ref refs/remotes/origin/main HEAD"
    subprocess.run(["sh", "-ec", git], cwd=tmp_path, check=True)
    (tmp_path / "helper.py").write_text(helper.format(0.8))
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    env = {**os.environ, "PATH": path, "TMPDIR": str(tmp_path)}
    done = subprocess.run(["sh", "-ec", recipe], cwd=tmp_path, env=env, capture_output=True)
    assert done.returncode == 1, done.stderr
    assert len(ElementTree.parse(tmp_path / "regressions.xml").findall(".//failure")) == 2
