"""The dashboard as a person sees it, in headless Chromium."""

import numpy as np
import pytest

import graalopt
import harness
from browser import open_browser

MARKUP = '<img src="x" onerror="document.title = 1"><b>bold</b> &amp;'
PLOTS = ["value", "gradient-norm", "step-size", "certified-gap"]
MIRROR = np.eye(20) - 2 / 20
HESSIAN = MIRROR @ np.diag(np.geomspace(1e-4, 1, 20)) @ MIRROR


@pytest.fixture(scope="module")
def chromium():
    with open_browser() as driver:
        yield driver


class Page:
    def __init__(self, driver):
        self.driver = driver

    def find(self, selector):
        return self.driver.find_element("css selector", selector)

    def text(self):
        return self.driver.execute_script("return document.body.innerText")

    def wait_for(self, text):
        harness.wait_until(lambda: text in self.text(), f"{text!r} on the page")

    def plotted(self, plot, dataset=0):
        """Returns the points of a plot's line (0), restarts (1) or failures (2)."""
        script = "return Chart.getChart(arguments[0])?.data.datasets[arguments[1]].data ?? []"
        return self.driver.execute_script(script, plot, dataset)

    def wait_for_evaluation(self, number):
        harness.wait_until(
            lambda: number in [point["x"] for point in self.plotted("value")[-1:]],
            f"evaluation {number} in the plot",
        )


@pytest.fixture
def page(chromium):
    chromium.get_log("browser")
    yield Page(chromium)
    chromium.get("about:blank")  # Or it would go on polling a port that is no longer the server's.


@pytest.fixture
def web(start_server):
    return start_server(store="memory", dashboard=True)


def advance(session, until):
    """Answers up to evaluation `until`, for an objective that falls from above 0 to -1."""
    while (query := session.ask()) and query.number <= until:
        if query.number == 10:
            session.tell_failure(query, MARKUP)
        else:
            gradient = HESSIAN @ query.x
            session.tell(query, gradient @ query.x / 2 - 1, gradient)


def test_plots_grow_during_a_run(web, page):
    with graalopt.Client(web.target) as client:
        rules = {"max_evaluations": 300, "gradient_tolerance": 0}
        session = client.open_session("fit", np.full(20, 3.0), bounds=(-5, 5), **rules)
        advance(session, 20)
        page.driver.get(web.dashboard_url)
        page.wait_for("active")
        page.find("#sessions a").click()
        page.wait_for_evaluation(20)
        before = {
            plot: (len(page.plotted(plot)), page.find(f"#{plot}").screenshot_as_png)
            for plot in PLOTS
        }

        advance(session, 300)
        page.wait_for_evaluation(300)
        page.wait_for(session.result().message)
        history = list(session.history())

    for plot, (count, picture) in before.items():
        assert 0 < count < len(page.plotted(plot))
        assert page.find(f"#{plot}").screenshot_as_png != picture

    # The line has every value, negative ones too, in their order of size.
    line = page.plotted("value")
    assert [point["value"] for point in line] == [row.value for row in history if not row.failed]
    heights = [point["y"] for point in sorted(line, key=lambda point: point["value"])]
    assert heights == sorted(heights)
    assert heights[0] < 0 < heights[-1]
    norms = page.plotted("gradient-norm")
    assert np.ptp([point["y"] - np.log10(point["value"]) for point in norms]) < 1e-9

    restarts = [row.number for row in history if row.restarted]
    assert restarts
    assert [mark["x"] for mark in page.plotted("value", 1)] == restarts
    assert [mark["x"] for mark in page.plotted("value", 2)] == [10]

    assert MARKUP in page.text()
    assert not page.driver.find_elements("css selector", "main img, main b")
    loaded = page.driver.execute_script(
        "return performance.getEntriesByType('resource').map(r => r.name)"
    )
    assert all(url.startswith(f"{web.dashboard_url}/") for url in loaded)
    assert page.driver.get_log("browser") == []

    page.find("header a").click()
    page.wait_for("finished\tbudget used\tgraal\t20\t300")


@pytest.mark.slow
@pytest.mark.timeout(3600)
def test_a_million_evaluations_reach_the_page_as_a_small_sample(start_server, page):
    server = start_server("--sync=normal", dashboard=True)
    weights = np.geomspace(1e-16, 1, 9)
    rules = {"max_evaluations": 1_000_000, "gradient_tolerance": 0}
    with graalopt.Client(server.target) as client:
        session = client.open_session("long", np.ones(9), method="graal-paper", **rules)
        while query := session.ask():
            if query.number % 400_001 == 0:
                session.tell_failure(query, "no mesh")
            else:
                session.tell(query, weights @ query.x**2 / 2, weights * query.x)

    page.driver.get(f"{server.dashboard_url}/#session=long")
    page.wait_for_evaluation(1_000_000)
    assert 500 <= len(page.plotted("value")) <= 1002
    assert [mark["x"] for mark in page.plotted("value", 2)] == [400_001, 800_002]
    page.find("#recent").click()
    page.wait_for("over 1,000 evaluations")
    assert [point["x"] for point in page.plotted("value")] == list(range(999_001, 1_000_001))


def test_the_list_has_pages_and_a_missing_session_an_error(web, page):
    page.driver.get(web.dashboard_url)
    page.wait_for("No sessions")
    with graalopt.Client(web.target) as client:
        for number in range(51):
            client.open_session(f"fit-{number:02}", [1.0])
        page.wait_for("fit-50")
        assert "fit-00" not in page.text()
        page.find("#older").click()
        page.wait_for("fit-00")
        page.find("#sessions a").click()
        page.wait_for("Nothing to plot yet")
        client.get_session("fit-00").delete()
    harness.wait_until(lambda: "fit-00" in page.find("#error").text, "the error")


def test_a_token_opens_its_owners_sessions_and_stays_out_of_urls(start_server, tmp_path, page):
    tokens = {"first": "the-first-owners-token", "second": "the-second-owners-token"}
    server = start_server(harness.write_token_file(tmp_path / "tokens", tokens), dashboard=True)
    for owner, token in tokens.items():
        with graalopt.Client(server.target, token=token) as client:
            client.open_session(f"fit-of-{owner}", [1.0])

    page.driver.get(server.dashboard_url)
    page.wait_for("Enter your token")
    page.find("#token").send_keys("not-a-token\n")
    page.wait_for("does not know this token")
    page.find("#token").send_keys(tokens["first"] + "\n")
    page.wait_for("fit-of-first")
    assert "fit-of-second" not in page.text()
    urls = page.driver.execute_script("return performance.getEntries().map(r => r.name)")
    assert not any(tokens["first"] in url for url in [page.driver.current_url, *urls])

    page.find("#sign-out").click()
    page.wait_for("Enter your token")
    assert "fit-of-first" not in page.driver.page_source
