import shutil
from dataclasses import replace

import openpyxl
import pytest
from matplotlib.figure import Figure

import tdop_mip as tdop
from tests.support.instances import NASTY_NAMES, renamed


@pytest.fixture(scope="module")
def result(example):
    return tdop.solve(renamed(example, NASTY_NAMES), "lns", iterations=5000)


def test_the_tables_are_the_papers(example, example_plan):
    tables = tdop.plan_tables(example, example_plan)
    first = tables["stops"].query("train == 't1'")
    assert first["cars_on"].tolist() == [63, 5, 42, 13, 0]
    assert first["cars_off"].tolist() == [0, 63, 0, 47, 13]
    assert first["crew_change"].tolist() == ["No", "No", "Yes", "Yes", "No"]
    assert tables["trains"][["miles", "work_events"]].sum().tolist() == [1273, 6]
    assert tables["legs"][["swap_cost", "car_miles"]].sum().tolist() == [60, 28_713 / 0.75]
    assert [tables[name]["imbalance"].sum() for name in ("crew_imbalance", "train_imbalance")] == [
        2,
        2,
    ]


def test_the_workbook_has_the_competitions_sheets_and_no_formula(result, tmp_path):
    tdop.report(result.instance, result.plan, tmp_path / "r.xlsx")
    book = openpyxl.load_workbook(tmp_path / "r.xlsx")
    names = ["Train Routes", "BTA", "Crew to Train", "Crew Imbalance", "Train Imbalance", "Summary"]
    assert book.sheetnames == [f"Output-{name}" for name in names]
    assert [cell.value for cell in book["Output-Summary"][12]] == [None, "Total Cost", 47_193]
    cells = [cell for sheet in book for row in sheet for cell in row]
    assert {cell.data_type for cell in cells} == {"s", "n"}
    assert set(NASTY_NAMES) <= {cell.value for cell in cells}


def test_pictures_draw_names_as_plain_text(result):
    instance, plan = result.instance, result.plan
    for draw, title in (
        (lambda ax: tdop.plot_network(instance, plan, ax), NASTY_NAMES[0]),
        (lambda ax: tdop.plot_journey(instance, plan, train="t1", ax=ax), "Train t1"),
        (lambda ax: tdop.plot_journey(instance, plan, block="$x^$", ax=ax), "Block $x^$"),
        (lambda ax: tdop.plot_history(result, ax), NASTY_NAMES[0]),
        (lambda ax: tdop.plot_components(result, ax), NASTY_NAMES[0]),
    ):
        ax = Figure().subplots()
        assert draw(ax) is ax and ax.get_title().startswith(title)
        ax.figure.draw_without_rendering()


def test_notebook_displays_escape_names(result):
    for thing in (result, result.instance, result.plan):
        assert "&lt;script&gt;" in thing._repr_html_() and "<script>" not in thing._repr_html_()


@pytest.mark.parametrize("suffix", [".html", ".xlsx"])
def test_an_empty_plan_has_a_report(suffix, tmp_path, example):
    for instance in (tdop.Instance([], [], [], []), example):
        tdop.report(instance, tdop.Plan(), tmp_path / f"r{suffix}")
        assert (tmp_path / f"r{suffix}").stat().st_size > 1000


@pytest.mark.xdist_group("comparisons")
@pytest.mark.skipif(not shutil.which("chromium"), reason="chromium is not on PATH")
def test_both_reports_work_offline_in_a_browser(result, tmp_path):
    from playwright.sync_api import sync_playwright

    tdop.report(result.instance, result.plan, tmp_path / "plan.html")
    tdop.compare(
        [result.instance, replace(result.instance, name="$x^$")],
        ["lns"],
        seeds=1,
        time_limit=0.2,
        out=tmp_path,
    )
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        for file, heading, column, wanted in (
            ("plan.html", "Blocks", 3, "A&B_50%"),
            ("report.html", "Runs", 8, "$x^$"),
        ):
            page, trouble, requests = browser.new_page(), [], []
            for event in ("console", "pageerror", "dialog"):
                page.on(event, lambda what, trouble=trouble: trouble.append(what))
            page.on("request", lambda request, requests=requests: requests.append(request.url))
            page.goto((tmp_path / file).as_uri())
            section = page.locator(
                "section", has=page.get_by_role("heading", name=heading, exact=True)
            )
            for descending in (False, True):
                section.locator("th").nth(column).click()
                values = list(
                    map(float, section.locator(f"td:nth-child({column + 1})").all_inner_texts())
                )
                assert len(values) > 1 and values == sorted(values, reverse=descending)
            assert NASTY_NAMES[0] in section.inner_text()
            section.locator("input").fill(wanted.lower())
            shown = section.locator("tbody tr:visible").all_inner_texts()
            assert 0 < len(shown) < len(values) and all(wanted in row for row in shown)
            assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
            assert trouble == []
            assert [url for url in requests if not url.startswith("data:")] == [page.url]
        browser.close()
