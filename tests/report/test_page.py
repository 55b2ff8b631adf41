"""The page in a real browser: offline, on paper, in a narrow window, and its list of runs."""

import csv
import io
import re
import shutil
import subprocess
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import pytest

from stqpbench.report import render
from tests.report.rows import EXACT, MODELS, nowak, results, row

BROWSER = shutil.which("chromium") or shutil.which("google-chrome")
pytestmark = pytest.mark.skipif(not BROWSER, reason="needs Chromium")

ODD_NAME = '=1+1</script><img src=x onerror=alert(1)>"'
LONG_NAME = "a/very/long/" * 9 + "name.txt"
STOPPED = {"time_limit": 2.5, "objective": -1.0, "best_bound": -2.0, "gap": 1.0}
RUNS = [
    *(
        nowak(n, density, 1, "time_limit" if density == 0.75 else 1.5, **model, **STOPPED)
        for n, density in ((100, 0.5), (20, 0.75), (20, 0.25), (20, 0.5))
        for model in ({"formulation": f, "bound": b, "vis": v} for f, b, v in MODELS)
    ),
    row(ODD_NAME, "wrong", message="claimed optimal with KKT and ℓ2", objective=-10.0, **EXACT),
    row(LONG_NAME, "error", message="x" * 300, objective=-9.0, **EXACT),
]
CUT_CELLS = """[...document.querySelectorAll("td, th, li, p, h3, img")].filter((element) => {
    const box = element.getBoundingClientRect();
    const room = element.closest(".scroll, main, body").getBoundingClientRect().right;
    return box.width && (box.right > room + 1 || element.scrollWidth > element.clientWidth + 1);
}).map((element) => element.textContent)"""


@pytest.fixture(scope="module")
def address(tmp_path_factory):
    path = tmp_path_factory.mktemp("page") / "report.html"
    path.write_text(render(results(RUNS), "html"), "utf-8")
    return path.as_uri()


@pytest.fixture(scope="module")
def context():
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=BROWSER)
        yield browser.new_context(offline=True, permissions=["clipboard-read", "clipboard-write"])


@pytest.fixture
def page(context, address):
    page, trouble, requests = context.new_page(), [], []
    page.on("pageerror", lambda error: trouble.append(error))
    page.on("console", lambda message: trouble.append(message.text))
    page.on("request", lambda request: requests.append(request.url))
    page.goto(address)
    yield page
    page.close()
    assert not trouble
    assert all(url.startswith((address, "data:", "blob:", "about:")) for url in requests)


def listed(page, column="instance"):
    place = page.locator("#run-list th").all_text_contents().index(column) + 1
    return page.locator(f"#run-list tbody tr:visible td:nth-child({place})").all_text_contents()


def saved(page, button, encoding="utf-8-sig"):
    with page.expect_download() as download:
        button.click()
    return download.value.suggested_filename, Path(download.value.path()).read_text(encoding)


def test_the_answer_is_on_the_first_screen_and_names_stay_text(page):
    assert page.get_by_text("No clear best setting").bounding_box()["y"] < 300
    assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
    assert page.locator("script").count() == 1
    assert listed(page)[-2] == ODD_NAME
    assert "nodes" not in page.locator("#run-list th").all_text_contents()
    links = page.eval_on_selector_all("a", "links => links.map(link => link.hash.slice(1))")
    assert page.evaluate("ids => ids.filter(id => !document.getElementById(id))", links) == []


def test_the_filter_knows_the_page_s_words(page):
    expected = {
        "MIN-MAX": 16, "minmax": 16, "KKT ℓ2": 8, "kkt l2 VIs": 4, "no VIs": 16, "vis=on": 16,
        "optimal": 24, "status=optimal": 24, "solved": 24, "failed": 2, "wrong": 1, "stopped": 8,
        "time limit": 8, "unsolved": 10, "feasible": 0, "Random": 32, "n=20": 24, "exact": 2,
        "δ = 0.5": 16, "n = 20, δ = 0.5": 8, "formulation=minmax": 16, "=1+1": 1, "claimed": 1,
        "nowak:n=20,density=0.5": 8, "Other matrices": 2, "constructor": 0, "": 34,
    }  # fmt: skip
    found = {}
    for words in expected:
        page.fill("#filter", words)
        found[words] = page.locator("#run-list tbody tr:visible").count()
    assert found == expected


def test_sorting_is_natural_and_visible(page):
    page.get_by_role("button", name="instance ↕").click()
    classes = [name for name in dict.fromkeys(listed(page)) if name.startswith("nowak")]
    assert [re.findall(r"[\d.]+", name)[:2] for name in classes] == [
        ["20", "0.25"], ["20", "0.5"], ["20", "0.75"], ["100", "0.5"],
    ]  # fmt: skip
    page.get_by_role("button", name="objective").click()
    assert listed(page, "objective")[:3] == ["-10", "-9", "-1"]
    assert page.locator("[aria-sort=ascending]").all_text_contents() == ["objective"]


def test_filter_and_order_survive_reload_and_back(page):
    page.fill("#filter", "failed")
    page.get_by_role("button", name="objective").click(click_count=2)
    page.reload()
    assert listed(page) == [LONG_NAME, ODD_NAME]
    page.goto("about:blank")
    page.go_back()
    assert (page.input_value("#filter"), listed(page)) == ("failed", [LONG_NAME, ODD_NAME])


def test_a_wrong_run_s_link_leads_to_its_row_whatever_the_filter(page):
    page.fill("#filter", "optimal")
    page.locator("li", has_text="wrong:").get_by_role("link").click()
    linked = page.locator(".linked")
    assert ODD_NAME in linked.text_content()
    assert 40 < linked.bounding_box()["y"] < page.viewport_size["height"]
    page.go_back()
    page.wait_for_function("() => document.getElementById('filter').value === 'optimal'")


def test_a_long_list_shows_its_start_until_asked_for_all(context, tmp_path):
    runs = [row("a", "memory_limit", repeat=repeat) for repeat in range(1001)]
    (tmp_path / "long.html").write_text(
        render(results([*runs, row("b", "error")]), "html"), "utf-8"
    )
    page = context.new_page()
    page.goto((tmp_path / "long.html").as_uri() + "#run_1002")
    assert page.locator("#run_1002").is_visible()
    assert not page.locator("#run_1001").is_visible()
    page.locator("#runs .tools").get_by_text("Show all").click()
    assert page.locator("#run_1001").is_visible()
    page.close()


def test_tables_and_plots_can_be_saved_copied_and_enlarged(page):
    table, plot = page.locator("#random-ranking"), page.locator(".plot").first
    latex = render(results(RUNS), "latex", ["random-ranking"])
    assert saved(page, table.get_by_text("Save LaTeX")) == ("random-ranking.tex", latex)
    table.get_by_text("Copy CSV").click()
    table.get_by_text("Copied").wait_for()
    copied = page.evaluate("navigator.clipboard.readText()")
    assert copied.startswith("Setting,Solved in all,Runs at 2.5 s solved,")
    assert "Ranking: Random, 4 instances" in copied
    assert "</svg>" in saved(page, plot.get_by_text("Save SVG"))[1]
    page.fill("#filter", "wrong")
    text = saved(page, page.locator("#runs").get_by_text("Save CSV"))[1]
    (run,) = csv.DictReader(io.StringIO(text))
    assert (run["instance"], run["objective"]) == (f"'{ODD_NAME}", "-10")
    plot.locator("img").click()
    assert page.locator("#enlarged img").bounding_box()["height"] > 700
    page.keyboard.press("Escape")
    assert not page.locator("#enlarged").is_visible()


def test_a_narrow_window_cuts_nothing_and_keeps_the_menu_in_reach(page):
    page.set_viewport_size({"width": 390, "height": 800})
    page.locator("#runs.stacked").scroll_into_view_if_needed()
    page.add_style_tag(content="tr { content-visibility: visible !important }")
    assert page.evaluate(CUT_CELLS) == []
    assert page.evaluate("document.documentElement.scrollWidth") <= 390
    assert page.locator("nav").bounding_box()["y"] == 0
    page.get_by_text("Menu").click()
    page.get_by_role("link", name="Ranking").click()
    assert 30 < page.get_by_role("heading", name="Ranking", exact=True).bounding_box()["y"] < 200


def test_every_table_fits_the_width_of_a4(page):
    page.emulate_media(media="print")
    page.set_viewport_size({"width": round((210 - 24) / 25.4 * 96), "height": 1000})
    assert page.evaluate(CUT_CELLS) == []
    sizes = "[...document.querySelectorAll('table')].map(t => getComputedStyle(t).fontSize)"
    assert min(float(size.removesuffix("px")) for size in page.evaluate(sizes)) > 9


@pytest.mark.skipif(not shutil.which("pdftotext"), reason="needs pdftotext")
def test_on_paper_no_title_parts_from_its_table(page, tmp_path):
    page.pdf(path=tmp_path / "report.pdf", format="A4")
    command = ["pdftotext", "-layout", tmp_path / "report.pdf", "-"]
    sheets = subprocess.run(command, capture_output=True, text=True, check=True).stdout.split("\f")
    titles = set(page.locator("h2, h3").all_text_contents())
    lines = [[line.strip() for line in sheet.strip().splitlines()] for sheet in sheets[:-1]]
    assert len(lines) > 4
    assert titles & {line for sheet in lines for line in sheet} > {"Summary", "Ranking"}
    assert not titles & {sheet[-1] for sheet in lines}


@pytest.mark.skipif(not shutil.which("pdftohtml"), reason="needs pdftohtml")
def test_on_paper_the_runs_are_legible_and_have_headings_on_each_sheet(context, tmp_path):
    figures = {"nodes": 123456, "lp_bound": -1.2345678, "root_bound": -1.1234567, "cpu_s": 1.5}
    runs = [replace(run, repeat=repeat, **figures) for run in RUNS for repeat in range(5)]
    (tmp_path / "long.html").write_text(render(results(runs), "html"), "utf-8")
    page = context.new_page()
    page.goto((tmp_path / "long.html").as_uri())
    page.pdf(path=tmp_path / "long.pdf", format="A4")
    page.close()
    command = ["pdftohtml", "-xml", "-stdout", "-i", "-zoom", "3", tmp_path / "long.pdf"]
    printed = ElementTree.fromstring(subprocess.run(command, capture_output=True).stdout)
    assert min(int(font.get("size")) for font in printed.iter("fontspec")) / 3 >= 7
    sheets = [" ".join(sheet.itertext()).split() for sheet in printed.iter("page")]
    listing = [words for words in sheets if any(word.startswith("nowak:n=") for word in words)]
    assert len(listing) >= 3
    assert all({"instance", "formulation", "status", "solve_s"} <= set(words) for words in listing)


def test_a_wrong_run_s_reason_needs_no_scrolling_and_columns_are_explained(page):
    page.fill("#filter", "wrong")
    reason = page.locator("#run-list").get_by_text("claimed optimal").bounding_box()
    room = page.locator("#runs .scroll").bounding_box()
    assert reason["x"] + reason["width"] <= room["x"] + room["width"]
    explained = page.locator("#runs dt").all_text_contents()
    assert explained == page.locator("#run-list th").all_text_contents()


def test_a_saved_table_tells_excel_that_it_is_utf_8(page):
    for holder in ("#random-ranking", "#runs"):
        _, text = saved(page, page.locator(holder).get_by_text("Save CSV"), "utf-8")
        assert text.startswith("\ufeff")
        assert "ℓ2" in text


def test_undecided_comparisons_and_each_solver_s_plots_are_folded_away(page):
    table = page.locator("#cbc-random-pairs")
    assert not table.locator("table").is_visible()
    table.get_by_text("undecided comparisons").click()
    assert table.get_by_role("cell", name="MIN-MAX / KKT").is_visible()
    table.get_by_text("undecided comparisons").click()
    page.locator("li", has_text="No clear winner among").get_by_role("link").click()
    table.get_by_role("cell", name="MIN-MAX / KKT").wait_for()

    profile = page.locator('[data-name="cbc-random-profile"]')
    assert page.locator('[data-name="random-overview"]').is_visible()
    assert not profile.is_visible()
    page.locator("summary", has_text="Random: cbc").click()
    assert profile.is_visible()
