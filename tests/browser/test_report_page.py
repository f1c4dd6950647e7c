import pytest

import experiments
from scenarios import Scenario

pytestmark = pytest.mark.browser

NAMES = ["<b>", "$5_a^", "[/red]", "=1+1", "../x", "<img src=x onerror=alert(1)>", "long" * 10]
TITLE = "</title><script>alert(1)</script> {{ 7*7 }} &amp;"
SCENARIO = Scenario(
    name=TITLE,
    days=80,
    population={"agents": 3000, "initial_cases": 60},
    disease={"beta": 0.5, "gamma": 0.2},
    groups=[{"name": name, "share": 1 / len(NAMES)} for name in NAMES],
    contacts={"kind": "network", "mean_degree": 4},
)
MAKERS = {
    "check": lambda: experiments.check(SCENARIO, runs=30),
    "converge": lambda: experiments.converge(SCENARIO, [500, 2000, 8000], runs=30),
    "sweep": lambda: experiments.sweep(SCENARIO, {"contacts.mean_degree": [4, 40]}, runs=20),
}


@pytest.fixture(scope="module", params=MAKERS)
def report(request, tmp_path_factory):
    """The page is moved out of its folder, as when it is mailed."""
    result, folder = MAKERS[request.param](), tmp_path_factory.mktemp("results")
    experiments.save(result, folder)
    return result, (folder / "report.html").rename(tmp_path_factory.mktemp("alone") / "report.html").as_uri()


@pytest.mark.parametrize(
    ("width", "media"), [(1400, "screen"), (720, "screen"), (320, "screen"), (660, "print")]
)
def test_a_report_fits_and_shows_names_as_typed(visit, report, width, media):
    result, address = report
    page = visit(address, width)
    page.emulate_media(media=media)
    page.evaluate("document.querySelectorAll('details').forEach(each => each.open = true)")
    assert page.inner_text("body").startswith(str(result))
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    assert page.evaluate("document.images.length && [...document.images].every(each => each.naturalWidth)")
    # A figure for a phone is four inches wide, at 190 pixels each.
    assert (page.evaluate("document.images[0].naturalWidth") == 760) == (width == 320)
    assert page.inner_text(".name") == TITLE
    assert page.title().startswith(TITLE)
    assert set(NAMES) <= set(page.locator("td").all_inner_texts())
