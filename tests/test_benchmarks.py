"""Every benchmark script still runs, at a size at which its figures mean nothing."""

import re
import runpy
import sys

import pytest

from benchmarks import common
from tests.support import ROOT

SOURCES = {path.stem: path.read_text("utf-8") for path in sorted(ROOT.glob("benchmarks/*.py"))}
SCRIPTS = [name for name, source in SOURCES.items() if '__name__ == "__main__"' in source]


@pytest.mark.skipif(sys.platform != "linux", reason="they read peak memory from /proc")
@pytest.mark.filterwarnings("ignore:.*found in sys.modules")  # scripts import from each other
@pytest.mark.parametrize("name", SCRIPTS)
def test_a_script_prints_its_tables(name, monkeypatch, capsys):
    assert "sized(" in SOURCES[name], "at its full size it would take minutes"
    monkeypatch.chdir(ROOT)
    monkeypatch.setattr(sys, "argv", [name, "--tiny"])
    runpy.run_module(f"benchmarks.{name}", run_name="__main__")
    assert re.search(r"^\|[-:|]+\n\| ", capsys.readouterr().out, re.MULTILINE)


def test_a_section_without_its_files_says_so_and_the_next_one_runs(monkeypatch, capsys):
    def first():
        common.public("no such file")

    def second():
        sys.stdout.write(common.sized("full", "tiny"))

    monkeypatch.setattr(sys, "argv", ["script"])
    common.main(first, second)
    assert re.search("first is skipped: .*no such file is absent.\nfull", capsys.readouterr().out)
