"""The reports as Chromium shows them."""

import math

import pytest

# Pairs of labels in one figure that overlap, and labels that leave their figure.
CLASHES = """() => [...document.querySelectorAll(".picture svg")].flatMap((svg) => {
  const frame = svg.getBoundingClientRect();
  const texts = [...svg.querySelectorAll("text")].map((t) => [t.textContent, t.getBoundingClientRect()]);
  const meet = (a, b) => Math.min(a.right, b.right) - Math.max(a.left, b.left) > 2
    && Math.min(a.bottom, b.bottom) - Math.max(a.top, b.top) > 2;
  const leaves = (a) => a.left < frame.left || a.right > frame.right || a.top < frame.top
    || a.bottom > frame.bottom;
  return texts.filter(([, a], at) => leaves(a) || texts.slice(0, at).some(([, b]) => meet(a, b)))
    .map(([text]) => text);
})"""

CENTRES = """(all) => all.map((element) => element.getBoundingClientRect())
  .map((box) => [box.x + box.width / 2, box.y + box.height / 2])"""


@pytest.fixture
def visit(browser):
    """Opens a folder's report. Returns the page, and a list that gathers its errors and other requests."""
    page = browser.new_page(offline=True)

    def visit(folder, fragment=""):
        address, trouble = (folder / "report.html").as_uri(), []
        page.on("pageerror", trouble.append)
        page.on("console", lambda message: trouble.append(message.text))
        page.on("request", lambda request: request.url.startswith(address) or trouble.append(request.url))
        page.goto(address + fragment)
        return page, trouble

    yield visit
    page.close()


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["hostile_run", "hostile_study"])
def test_a_report_stands_alone_and_names_stay_text(kind, request, visit, hostile_names):
    page, trouble = visit(request.getfixturevalue(kind))
    assert trouble == []
    assert page.evaluate("window.hacked") is None
    assert page.locator("img").count() == 0
    assert page.title().startswith(hostile_names[0])
    assert set(hostile_names) <= set(page.locator(".name, td").all_text_contents())
    assert set(hostile_names[2:-1]) <= set(page.locator("svg text").all_text_contents())
    assert page.evaluate(CLASHES) == []
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
    assert page.locator(".scroll").evaluate_all("all => all.every((e) => e.scrollWidth <= e.clientWidth)")


@pytest.mark.slow
@pytest.mark.parametrize(
    "stem", ["東京の中継局", "router-W", "東京" * 40, "W" * 80], ids=lambda stem: stem[:8]
)
def test_crowds_of_names_do_not_collide(stem, write_study, visit):
    names = [f"{stem}{at}" for at in range(60)]
    lines = [{"label": name, "x": [0, 1e3, 1e9], "y": [1, 2, at + 3]} for at, name in enumerate(names[:12])]
    words = {"title": stem * 3, "x_label": stem * 3, "y_label": stem * 3}
    bars = [
        {
            "name": f"bars{n}",
            "kind": "bars",
            "series": [{"label": "a", "x": names[:n], "y": [1] * n}],
            **words,
        }
        for n in (3, 60)
    ]
    page, _ = visit(write_study({"series": lines, "x_log": True, **words}, *bars))
    assert page.evaluate(CLASHES) == []


@pytest.mark.slow
def test_a_node_in_the_drawing_leads_to_its_queues_and_log(hostile_run, visit):
    page, trouble = visit(hostile_run)
    page.get_by_label("Filter by name or role").fill("東京")
    assert page.locator(".node:visible .name").all_text_contents() == ["東京"]
    page.get_by_title("Zürich/West").click()
    node = page.locator(".node[open]:visible")
    assert node.locator(".name").text_content() == "Zürich/West"
    assert node.locator("code").text_content() == "gdcnc logs . --node 'Zürich/West'"
    assert "finished" in node.locator("pre").text_content()
    assert (hostile_run / node.get_by_role("link").get_attribute("href")).is_file()
    assert trouble == []


def test_each_link_to_a_node_lies_on_its_marker(hostile_run, visit, hostile_names):
    page, _ = visit(hostile_run)
    links, markers = (page.locator(each).evaluate_all(CENTRES) for each in (".spot", "#network svg use"))
    assert len(links) == len(hostile_names)
    assert all(min(math.dist(link, marker) for marker in markers) < 2 for link in links)


def test_an_address_can_name_a_node(hostile_run, visit, hostile_names):
    page, _ = visit(hostile_run, "#node-3")
    assert page.locator(".node[open] .name").all_text_contents() == [hostile_names[3]]
