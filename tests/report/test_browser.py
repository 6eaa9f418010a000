import shutil

import pytest
from books import converted
from lifeconv.flows import explain

playwright = pytest.importorskip("playwright.sync_api")
CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
pytestmark = pytest.mark.skipif(not CHROMIUM, reason="there is no Chromium on PATH")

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

    page.fill("#search", "<SCRIPT> unexplained")
    assert shown.all_inner_texts() == [IDS[1]]
    assert page.inner_text("#found") == "1 of the 4 listed"
    page.fill("#search", "=1+1")
    detail = page.locator("#breaks details:visible dl")
    assert not detail.is_visible()
    shown.click()
    assert "100,000.00" in detail.inner_text()
    assert page.inner_text("details[open] code") == "lifeconv explain STORE =1+1"


def test_the_page_s_policy_forbids_what_it_does_not_hold(browser, store, tmp_path):
    (tmp_path / "beside.js").write_text("document.title = 'loaded'")
    planted = "<script src='beside.js'></script><script>document.title = 'run'</script></body>"
    text = (store / "report.html").read_text(encoding="utf-8").replace("</body>", planted)
    (tmp_path / "page.html").write_text(text, encoding="utf-8")
    page = browser.new_page()
    page.goto((tmp_path / "page.html").as_uri())
    assert page.title().endswith("Conversion report")


def test_both_pages_fit_a_phone_and_draw_two_lines(visit, nights_store, store, tmp_path):
    (tmp_path / "policy.html").write_text(explain(store, IDS[2]).html, encoding="utf-8")
    for file in (nights_store / "report.html", tmp_path / "policy.html"):
        page = visit(file)
        page.set_viewport_size({"width": 375, "height": 700})
        assert page.evaluate("document.documentElement.scrollWidth") == 375
        old, new = page.locator(".pair .series path").all()
        width = "path => parseFloat(getComputedStyle(path).strokeWidth)"
        assert old.evaluate(width) > 2 * new.evaluate(width) > 0
        assert new.bounding_box()["width"] > 200


def test_no_table_is_cut_off_on_paper(visit, nights_store, store, tmp_path):
    (tmp_path / "policy.html").write_text(explain(store, IDS[3]).html, encoding="utf-8")
    for file in (nights_store / "report.html", tmp_path / "policy.html"):
        page = visit(file)
        page.emulate_media(media="print")
        page.set_viewport_size({"width": 680, "height": 1000})  # A4 within its margins.
        assert page.evaluate("document.documentElement.scrollWidth") == 680
