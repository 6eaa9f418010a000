import json
import shlex
import shutil

import pytest
from books import converted, night, write_rows
from lifeconv.flows import explain, sql

playwright = pytest.importorskip("playwright.sync_api")
CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
pytestmark = [
    pytest.mark.long,
    pytest.mark.skipif(not CHROMIUM, reason="there is no Chromium on PATH"),
]

FLAGS = [
    *("--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update"),
]
IDS = ["=1+1", "<script>document.title='run'</script>", '"><img src=x onerror=alert(1)>', "00042"]


@pytest.fixture(scope="module")
def browser():
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=CHROMIUM, args=FLAGS)


@pytest.fixture
def visit(browser):
    """Opens a file. It must ask for nothing else, and nothing in it may fail or be blocked."""
    page, requests, faults, opened = browser.new_page(), [], [], []
    page.on("request", lambda request: requests.append(request.url))
    for event in ("console", "pageerror", "dialog"):
        page.on(event, lambda fault: faults.append(fault))

    def go(file):
        opened.append(file.as_uri())
        page.goto(opened[-1])
        return page

    yield go
    page.close()
    assert (requests, faults) == (opened, [])


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    policies = [{"policy_id": name, "legacy_reserve": n} for n, name in enumerate(IDS, start=1)]
    return converted(tmp_path_factory.mktemp("browser"), {"T": {}}, policies).store


def test_ids_stay_text_and_can_be_searched_and_opened(visit, store):
    page = visit(store / "report.html")
    shown = page.locator("#breaks details:visible summary span:first-child")
    assert shown.all_inner_texts() == IDS
    assert (page.locator("script").count(), page.locator("img").count()) == (1, 0)

    page.fill("#search", "<SCRIPT>")
    assert shown.all_inner_texts() == [IDS[1]]
    assert page.inner_text("#found").startswith("1 of the 4 listed")
    page.fill("#search", "=1+1")
    detail = page.locator("#breaks details:visible dl")
    assert not detail.is_visible()
    shown.click()
    assert "100,000.00" in detail.inner_text()
    assert page.inner_text("details[open] code") == "lifeconv explain STORE =1+1"


@pytest.fixture(scope="module")
def crowded(tmp_path_factory):
    """1,040 breaks, the smallest of them on a tariff of their own, and a rejected row."""
    large = [{"tariff": "T", "legacy_reserve": 50_000 + 7 * n} for n in range(1020)]
    small = [{"tariff": "it's", "legacy_reserve": 35_100 + n} for n in range(20)]
    policies = [*large, *small, {"policy_id": "BAD", "sex": "?"}]
    return converted(tmp_path_factory.mktemp("crowded"), {"T": {}, "it's": {}}, policies).store


def column(page, place):
    cells = f"#breaks details:not([hidden]) summary span:nth-child({place})"
    return page.locator(cells).all_text_contents()


def test_a_cause_leads_to_exactly_its_policies_and_back_restores_the_search(visit, nights_store):
    page = visit(nights_store / "report.html")
    everyone = column(page, 1)
    page.fill("#search", everyone[0])
    for row in page.locator("#causes tr:has(a)").all()[:4]:
        cause, tariff, _, count, *_ = row.locator("td").all_inner_texts()
        row.locator("a").click()
        assert (column(page, 2), column(page, 4)) == ([tariff] * int(count), [cause] * int(count))
        assert page.input_value("#search") == ""
        page.go_back()
        assert (page.input_value("#search"), column(page, 1)) == (everyone[0], everyone[:1])
    page.click("#clear")
    assert column(page, 1) == everyone


def test_the_list_is_filtered_and_sorted(visit, tmp_path):
    policies = [{"legacy_reserve": 9}, {"legacy_reserve": 40_000, "tariff": "U"}, {}]
    policies += [{"legacy_reserve": 100}]
    store = converted(tmp_path, {"T": {}, "U": {}}, policies).store
    lines = (tmp_path / "book/policies.csv").read_text().splitlines(keepends=True)
    (tmp_path / "night.csv").write_text("".join(lines[:3] + lines[4:]))
    night(store, "2026-01-01", extract=tmp_path / "night.csv")
    page = visit(store / "report.html")
    for name, label, ids in (
        ("tariff", "U", "2"),
        ("cause", "missing", "3"),
        ("state", "new", "3"),
    ):
        page.select_option(f"[name={name}]", label=label)
        assert column(page, 1) == [f"P{n}" for n in ids]
        page.click("#clear")
    page.click("[aria-label='Sort by Legacy']")
    assert column(page, 6) == ["", "9.00", "100.00", "40,000.00"]
    page.click("[aria-label='Sort by Legacy']")
    assert column(page, 1) == ["P2", "P4", "P1", "P3"]


def test_the_target_s_exceptions_have_a_list_of_their_own(visit, tmp_path):
    store = converted(tmp_path, {"T": {}}, [{"legacy_reserve": 9}, {}, {}, {}]).store
    value = sql(store, "SELECT any_value(universal) FROM reconciliation").item()
    rows = {"P1": value, "P2": 10 * value, "P3": 10 * value, IDS[1]: 5}
    file = write_rows(tmp_path / "t.csv", [{"policy_id": n, "value": x} for n, x in rows.items()])
    page = visit(night(store, "2025-12-31", target=file).report)
    shown = page.locator("#target_breaks details:visible summary span:first-child")
    assert shown.all_inner_texts() == ["P2", "P3", "P4", IDS[1]]
    page.get_by_role("link", name="scale", exact=True).click()
    assert (shown.all_inner_texts(), column(page, 1)) == (["P2", "P3"], ["P1"])
    shown.first.click()
    assert page.inner_text("details[open] code") == "lifeconv explain STORE P2"
    page.get_by_role("link", name="Missing from the target").click()
    assert shown.all_inner_texts() == ["P4"]
    known = json.loads(page.get_attribute("[data-anchor=target] form", "data-known"))
    for group in known["groups"].values():
        assert len(sql(store, shlex.split(group["command"])[-1])) == group["policies"]


def test_what_is_not_listed_does_not_read_as_fine(visit, crowded):
    page = visit(crowded / "report.html")
    page.fill("#search", "P1021")
    assert "one of the 40 exceptions that are not listed" in page.inner_text("#found")
    assert page.inner_text("#found code") == "lifeconv explain STORE P1021"
    page.fill("#search", "BAD")
    assert "A row of BAD is rejected" in page.inner_text("#found")
    page.locator("#causes tr", has_text="it's").locator("a").click()
    assert column(page, 2) == 5 * ["it's"] and "15 more have" in page.inner_text("#found")
    assert len(sql(crowded, shlex.split(page.inner_text("#found code"))[-1])) == 20


def test_focus_stays_clear_of_the_sticky_heading(visit, crowded):
    page = visit(crowded / "report.html")
    page.locator("#breaks summary").nth(40).focus()
    for _ in range(25):
        page.keyboard.press("Shift+Tab")
    heading = page.locator(".headings").bounding_box()
    assert page.locator("summary:focus").bounding_box()["y"] >= heading["y"] + heading["height"]


def test_a_phone_keeps_a_break_s_tariff_and_status_and_a_row_s_name(visit, nights_store):
    page = visit(nights_store / "report.html")
    page.set_viewport_size({"width": 375, "height": 700})
    assert all(cell.is_visible() for cell in page.locator("#breaks summary span").all()[:5])
    table = page.locator("#totals .scroll").first
    assert table.evaluate("box => { box.scrollLeft = 999; return box.scrollLeft }") > 100
    assert table.locator("td").first.bounding_box()["x"] >= 0


def test_paper_ignores_a_search_and_says_what_is_signed(visit, crowded):
    page = visit(crowded / "report.html")
    page.fill("#search", "P77")
    page.emulate_media(media="print")
    assert (
        not page.is_visible("#breaks") and page.locator("#exceptions td:visible").count() == 52 * 8
    )
    assert page.locator("table:visible:not(:has(thead))").count() == 0
    for words in ("Life portfolio", "2025-12-31, run 1", "Failed", "Approved"):
        assert words in page.inner_text(".sign-off")


def test_the_page_s_policy_forbids_what_it_does_not_hold(browser, store, tmp_path):
    (tmp_path / "beside.js").write_text("document.title = 'loaded'")
    planted = "<script src='beside.js'></script><script>document.title = 'run'</script></body>"
    text = (store / "report.html").read_text(encoding="utf-8").replace("</body>", planted)
    (tmp_path / "page.html").write_text(text, encoding="utf-8")
    page = browser.new_page()
    page.goto((tmp_path / "page.html").as_uri())
    assert page.title().endswith("Conversion report")


def test_a_policy_s_workings_open_on_request(visit, store, tmp_path):
    (tmp_path / "policy.html").write_text(explain(store, IDS[3]).html, encoding="utf-8")
    page = visit(tmp_path / "policy.html")
    formulas = page.locator(".working").first
    assert not formulas.is_visible()
    page.click("summary:has-text('Conventional value')")
    assert formulas.is_visible()


def test_both_pages_fit_a_phone_and_draw_two_lines(visit, nights_store, store, tmp_path):
    (tmp_path / "policy.html").write_text(explain(store, IDS[2]).page(True), encoding="utf-8")
    for file in (nights_store / "report.html", tmp_path / "policy.html"):
        page = visit(file)
        page.set_viewport_size({"width": 375, "height": 700})
        assert page.evaluate("document.documentElement.scrollWidth") == 375
        old, new = page.locator(".pair .series path").all()
        width = "path => parseFloat(getComputedStyle(path).strokeWidth)"
        assert old.evaluate(width) > 2 * new.evaluate(width) > 0
        assert new.bounding_box()["width"] > 200


def test_no_table_is_cut_off_on_paper(visit, nights_store, store, tmp_path):
    (tmp_path / "policy.html").write_text(explain(store, IDS[3]).page(True), encoding="utf-8")
    for file in (nights_store / "report.html", tmp_path / "policy.html"):
        page = visit(file)
        page.emulate_media(media="print")
        page.set_viewport_size({"width": 680, "height": 1000})  # A4 within its margins.
        assert page.evaluate("document.documentElement.scrollWidth") == 680


@pytest.mark.parametrize(("media", "width"), [("screen", 1100), ("print", 680)])
def test_a_book_of_billions_keeps_all_its_columns(visit, tmp_path, media, width):
    policies = [{"count": 300_000_000, "legacy_reserve": 35_000, "frequency": 12}]
    page = visit(converted(tmp_path, {"T": {"beta": 0.05}}, policies).report)
    page.emulate_media(media=media)
    page.set_viewport_size({"width": width, "height": 1000})
    cut = "[...document.querySelectorAll('.scroll')].filter(x => x.scrollWidth > x.clientWidth + 1)"
    assert page.evaluate(f"{cut}.map(x => x.innerText)") == []
