"""Each format, read back by the program that it is meant for."""

import csv
import io
import shutil
import subprocess

import pytest
from markdown_it import MarkdownIt

from stqpbench.analysis import render, save_plots, talk_tables
from stqpbench.results.merge import load_results
from tests.analysis.rows import EXACT, results, row, talk_classes, talk_graphs
from tests.support import read_rows, run_rows

NAMES = ["a_b&c%<script>|", "=1+1"]
BROWSER = shutil.which("chromium") or shutil.which("google-chrome")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    home = tmp_path_factory.mktemp("names")
    for diagonal, name in enumerate(NAMES, 2):
        (home / name).write_text(f"{diagonal}.0 0\n0 1\n")
    run_rows(home / "out", instances=[home / name for name in NAMES], bounds="l1")
    return home / "out"


def test_the_layout_of_a_partial_grid():
    stopped = {"objective": 2.0, "best_bound": 1.0, "gap": 0.5}
    rows = [
        row("a", 1.5), row("a", "time_limit", bound="l2", lower_s=0.25, **stopped),
        row("a", "time_limit", formulation="minmax"), row("a", 0.002, **EXACT),
    ]  # fmt: skip
    assert (
        "             --- KKT ---     MIN-MAX   exact   DNN  Local\n"
        "Instance   n    ℓ1     ℓ2          ℓ1    time  time   time\n"
    ) in talk_tables(results(rows), "text")


def test_names_stay_text_in_a_terminal_markdown_and_spreadsheets(folder):
    loaded = load_results([folder])
    assert all(name in render(loaded, "text") for name in NAMES)
    tokens = MarkdownIt().enable("table").parse(render(loaded, "markdown"))
    pieces = [piece for token in tokens for piece in token.children or ()]
    assert {piece.content for piece in pieces if piece.type == "text"} >= set(NAMES)
    assert not any(piece.type == "html_inline" for piece in pieces)
    assert {r["instance"] for r in read_rows(folder)} == {NAMES[0], "'=1+1"}
    cells = [cell for line in csv.reader(io.StringIO(render(loaded, "csv"))) for cell in line]
    assert "'=1+1" in cells
    assert not any(cell.startswith("=") for cell in cells)


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_the_latex_compiles(tmp_path):
    names = [*NAMES, r"\input{x} ~^$# é 数 [1]"]
    rows = [*talk_graphs(), *talk_classes(), *(row(name, 1.0) for name in names)]
    source = render(results(rows), "latex")
    assert r"a\_b\&c\%$<$script$>$$|$" in source
    (tmp_path / "report.tex").write_text(source)
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "report.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout[-2000:]


@pytest.mark.parametrize(("suffix", "start"), [("pdf", b"%PDF"), ("svg", b"<?xml")])
def test_plots_are_saved(tmp_path, suffix, start):
    paths = save_plots(results(talk_classes()), tmp_path, suffix)
    kinds = ["profile", "solved", "time-n", "time-density"]
    assert [path.name for path in paths] == [f"cbc-random-{kind}.{suffix}" for kind in kinds]
    assert all(path.read_bytes().startswith(start) for path in paths)


@pytest.mark.parametrize("status", ["pending", "skipped", "error", "memory_limit"])
@pytest.mark.parametrize("format", ["text", "html"])
def test_a_folder_with_nothing_solved_still_reports(status, format):
    assert f"1 {status}" in render(results([row("a", status)]), format)


@pytest.mark.skipif(not BROWSER, reason="needs Chromium")
def test_the_page_works_offline_in_a_browser(folder, tmp_path):
    from playwright.sync_api import sync_playwright

    path = tmp_path / "report.html"
    path.write_text(render(load_results([folder]), "html"), "utf-8")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=BROWSER)
        page, trouble, requests = browser.new_page(offline=True), [], []
        page.on("pageerror", lambda error: trouble.append(error))
        page.on("console", lambda message: trouble.append(message.text))
        page.on("request", lambda request: requests.append(request.url))
        page.goto(path.as_uri())

        def column(number):
            return page.locator(
                f"#run-list tbody tr:visible td:nth-child({number})"
            ).all_inner_texts()

        assert page.locator("h2").all_inner_texts()[:2] == ["Findings", "Plots"]
        assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
        assert column(1) == [NAMES[0]] * 4 + [NAMES[1]] * 4
        page.fill("#filter", "=1+1 vis=on")
        assert column(4) == ["kkt", "minmax"]
        page.fill("#filter", "")
        page.get_by_role("button", name="objective").click(click_count=2)
        assert column(1) == [NAMES[1]] * 4 + [NAMES[0]] * 4
        assert page.locator("script").count() == 1
    assert not trouble
    assert [url for url in requests if not url.startswith("data:")] == [path.as_uri()]
