"""Each format, read back by the program that it is meant for."""

import csv
import html
import io
import re
import shutil
import subprocess
import sys

import pytest
from markdown_it import MarkdownIt

from stqpbench import InputError
from stqpbench.cli.reporting import save_plots
from stqpbench.report import Contents, render
from stqpbench.report.formats import formatted
from stqpbench.results.table import csv_text
from tests.report.rows import MINMAX, nowak, results, row, stopped_at, talk_classes, talk_graphs
from tests.support import ROOT

NAMES = ["a_b&c%<script>|", "=1+1"]
needs_latex = pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")


def compiled(source, folder):
    """The log of pdflatex."""
    (folder / "paper.tex").write_text(source)
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "paper.tex"]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout[-2000:]
    return done.stdout


def test_names_stay_text_in_a_terminal_markdown_and_spreadsheets():
    loaded = results(row(name, 1.0) for name in NAMES)
    assert all(name in render(loaded, "text") for name in NAMES)
    tokens = MarkdownIt().enable("table").parse(render(loaded, "markdown"))
    pieces = [piece for token in tokens for piece in token.children or ()]
    assert {piece.content for piece in pieces if piece.type == "text"} >= set(NAMES)
    assert not any(piece.type == "html_inline" for piece in pieces)
    stored = csv.DictReader(io.StringIO(csv_text(loaded.runs)))
    assert [line["instance"] for line in stored] == [NAMES[0], "'=1+1"]
    cells = [cell for line in csv.reader(io.StringIO(render(loaded, "csv"))) for cell in line]
    assert "'=1+1" in cells
    assert not any(cell.startswith("=") for cell in cells)


@pytest.mark.parametrize("format", ["text", "markdown", "latex", "csv"])
def test_no_escape_code_reaches_the_terminal(format):
    code = "\x1b]0;x\x07\x9b2J\r\u202e"
    columns = ("family", "solver", "formulation", "bound", "vis", "options", "message", "run_id")
    fields = dict.fromkeys((*columns, "solver_version", "cpu_model", "rerun"), code)
    runs = results([row(code, "error", **fields), row(code, 1.0, **fields | MINMAX)])
    assert render(runs, format).replace("\n", "").isprintable()


def test_wide_characters_line_up():
    text = render(results([row("数学", 1.0), row("abcdefghij", 1.0)]), "text")
    assert "数学        10  1.00\nabcdefghij  10  1.00" in text


def test_the_page_explains_each_term_that_it_uses_once():
    text = render(results([row("a", "time_limit"), row("a", 1.0, **MINMAX)]), "html")
    for term in ("KKT", "MIN-MAX", "ℓ1"):
        assert text.count(f"<li><strong>{term}:") == 1
    assert "<li><strong>ℓ2:" not in text
    assert "under Failures" not in text
    assert "under Failures" in render(results([row("a", "error")]), "html")


@pytest.fixture(scope="module")
def saved():
    """What the page's buttons save, by table and format."""
    names = [*NAMES, r"\input{x} ~^$# é 数 [1]"]
    runs = [
        *(stopped_at(run, 100.0) for run in talk_graphs()),
        *(row(name, 1.0) for name in names),
        *(row(name, "error", message=name, **MINMAX) for name in names),
    ]
    page = formatted(Contents(results(runs)).sections(), "html")
    found = re.findall(r'data-name="(.*?)" data-csv="(.*?)" data-latex="(.*?)"', page, re.S)
    return {name: list(map(html.unescape, texts)) for name, *texts in found}


def test_a_saved_table_explains_its_marks_and_its_cut(saved):
    for text in saved["cbc-dimacs-talk-base-models"]:
        assert "(73%): a stopped run" in text.replace("\\", "")
    for text in saved["cbc-dimacs-talk-cumulative"]:
        assert "32496(8)" in text.replace(" ", "")
        assert "(2): a mean or total with two unsolved runs" in text
    for text in saved["dimacs-ranking"]:
        assert "Ranking: DIMACS, 19 instances, stopped at 100 s" in text
        assert "Runs at 100 s" in text
        assert "The time includes building" in text
    assert all("solver's wall seconds" in text for text in saved["cbc-dimacs-with-vis"])


@needs_latex
def test_each_saved_table_compiles(saved, tmp_path):
    assert len(saved) > 14
    for name, (_, source) in saved.items():
        (tmp_path / f"{name}.tex").write_text(source)
    inputs = "".join(rf"\input{{{name}}}\clearpage" for name in saved)
    paper = rf"\documentclass{{article}}\usepackage{{booktabs,graphicx}}\begin{{document}}{inputs}"
    log = compiled(paper + r"\end{document}", tmp_path)
    assert "too large" not in log
    assert "Overfull" not in log


@needs_latex
def test_the_latex_compiles(tmp_path):
    names = [*NAMES, r"\input{x} ~^$# é 数 [1]"]
    failures = (row(name, "error", message=name, **MINMAX) for name in names)
    runs = [*talk_graphs(), *talk_classes(), *(row(name, 1.0) for name in names), *failures]
    source = render(results(runs), "latex")
    assert r"a\_b\&c\%$<$script$>$$|$" in source
    assert set(re.findall(r"\(U\+\w+\)", source)) == {"(U+6570)"}
    assert "Overfull" not in compiled(source, tmp_path)


@needs_latex
def test_single_tables_are_ready_for_input_with_booktabs_alone(tmp_path):
    runs = results([*talk_graphs(), *(row(f"m{index}", 1.0) for index in range(70))])
    names = ["cbc-dimacs-base-models", "dimacs-best-model", "cbc-2-other-matrices-base-models"]
    (tmp_path / "tables.tex").write_text(source := render(runs, "latex", names))
    assert re.findall(r"\\caption\{.*\}\\label\{tab:(.*)\}", source) == names
    paper = r"\documentclass{article}\usepackage{booktabs}\begin{document}\input{tables}"
    assert "too large" not in compiled(paper + r"\end{document}", tmp_path)


def test_tables_have_distinct_names():
    runs = [
        row("a", 1.0, solver=s, family=f) for s in ("a b", "a-b", "数") for f in ("x", "X", "数")
    ]
    assert len(Contents(results(runs)).tables) == render(results(runs), "markdown").count("\n### ")
    with pytest.raises(InputError, match="did you mean 'x-ranking'"):
        render(results(runs), "latex", ["xranking"])


def test_plots_are_saved(tmp_path):
    runs = [nowak(n, 0.5, 1, 1.0, **side) for n in (10, 20) for side in ({}, MINMAX)]
    save_plots(Contents(results(runs)).charts, tmp_path, "svg")
    names = {"random-overview", "cbc-random-profile", "cbc-random-solved", "cbc-random-time-n"}
    assert {path.name for path in tmp_path.iterdir()} == {f"{name}.svg" for name in names}
    assert all(path.read_bytes().startswith(b"<?xml") for path in tmp_path.iterdir())


@pytest.mark.parametrize("status", ["pending", "skipped", "error", "memory_limit", "interrupted"])
def test_a_folder_with_nothing_solved_still_reports(status):
    assert f"2 {status}" in render(results([row("a", status), row("a", status, **MINMAX)]), "html")


def test_a_text_report_does_not_import_matplotlib():
    command = [sys.executable, "-X", "importtime", "-m", "stqpbench", "report", "results/baseline"]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=True)
    assert "stqpbench.report.charts" in done.stderr
    assert "matplotlib" not in done.stderr
