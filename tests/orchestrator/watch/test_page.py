"""The page in Chromium, on a paced run in another process."""

import re
import tomllib

import pytest
from datagrams import numbered, write_capture
from playwright.sync_api import expect
from scenarios import line, network, run

import gdcnc

SCRIPT = "<script>window.hacked=1</script>"
IMAGE = '"><img src=x onerror="window.hacked=1">'
DETOUR = network(
    [("s", "short"), ("short", "t"), ("s", SCRIPT), (SCRIPT, "far"), ("far", "t")],
    [{"name": IMAGE, "sources": {"s": 4}, "destinations": ["t"], "arrivals": "constant"}],
    control={"algorithm": "adaptive"},
    name=SCRIPT,
)
expect.set_options(timeout=60_000)


@pytest.fixture
def visit(browser, start):
    """Returns the page of `gdcnc watch`, and its process. Errors and requests elsewhere fail the test."""
    page, trouble = browser.new_page(viewport={"width": 1400, "height": 900}), []

    def visit(*arguments):
        server = start("watch", "--no-browser", *arguments)
        address = server.stdout.readline().strip()
        page.on("pageerror", trouble.append)
        page.on("request", lambda request: request.url.startswith(address) or trouble.append(request.url))
        page.goto(address)
        expect(page.locator("#slots")).to_contain_text("slots")
        return page, server

    yield visit
    assert (trouble, page.evaluate("window.hacked"), page.locator("img").count()) == ([], None, 0)
    page.close()


def mbps_of(page, direction):
    return page.get_by_role("row").filter(has_text=direction).get_by_role("cell").nth(1)


def click_link(page, ends):
    """With the mouse: a level line has a box of no height, which Playwright takes for hidden."""
    box = page.locator(".reach", has_text=ends).evaluate("each => each.getBoundingClientRect()")
    page.mouse.click(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)


@pytest.mark.slow
@pytest.mark.parametrize("engine", ["sim", "udp", "array"])
def test_cutting_a_link_moves_the_traffic_and_joins_the_saved_scenario(engine, live, visit, tmp_path):
    process = live(DETOUR, f"--engine={engine}")
    page, server = visit()
    expect(page.locator("#status")).to_contain_text("live")
    click_link(page, "short – t")
    expect(mbps_of(page, "short → t")).to_have_text("4")
    page.get_by_role("button", name="Cut link").click()
    expect(page.locator(".wire.down")).to_have_count(1)
    expect(mbps_of(page, "short → t")).to_have_text("0")
    slot = int(re.sub(r"\D", "", page.locator("#outcome").text_content()))
    click_link(page, "far – t")
    expect(mbps_of(page, "far → t")).to_have_text("4")
    click_link(page, "short – t")
    page.get_by_role("button", name="Restore link").click()
    expect(mbps_of(page, "short → t")).to_have_text("4")

    process.terminate()
    expect(page.locator("#status")).to_have_text("the run was interrupted")
    expect(page.get_by_role("button", name="Cut link")).to_be_hidden()
    folder = tmp_path / "runs/live"
    cut, restored = tomllib.loads((folder / "scenario.toml").read_text())["events"]
    assert cut == {"slot": slot, "link": ["short", "t"], "capacity": 0, "planned": False}
    assert restored["capacity"] == 10
    saved = gdcnc.read(folder)
    assert run(folder, slots=saved.summary["slots_done"])["digest"] == saved.summary["digest"]
    assert [row["slot"] for row in saved.backlogs[::5]] == [row["slot"] for row in saved.metrics]
    server.terminate()
    expect(page.locator("#status")).to_have_text("the server is gone")


@pytest.mark.slow
def test_a_node_is_failed_and_a_rate_changed_by_keyboard_alone(live, visit, tmp_path):
    live(DETOUR)
    page, _ = visit("runs/live")
    page.get_by_label(f"{IMAGE} from s").fill("-1")
    page.keyboard.press("Enter")
    expect(page.locator("#outcome")).to_contain_text("Not changed")
    page.get_by_label(f"{IMAGE} from s").fill("2")
    page.keyboard.press("Enter")
    expect(page.locator("[data-measure=delivered] b")).to_have_text("2")
    page.keyboard.type("/shor\n")
    expect(page.get_by_role("heading", name="short")).to_be_visible()
    for _ in range(3):  # The map, Close, and then the button.
        page.keyboard.press("Tab")
    page.keyboard.press("Enter")
    expect(page.locator(".node.down")).to_have_text("short")
    page.keyboard.press("Enter")
    expect(page.locator(".node.down")).to_have_count(0)
    events = tomllib.loads((tmp_path / "runs/live/scenario.toml").read_text())["events"]
    assert [each.get("rate", each.get("up")) for each in events] == [2, False, True]


@pytest.mark.slow
def test_a_finished_run_has_a_past_and_names_stay_text(visit, tmp_path):
    raw = DETOUR | {"events": [{"slot": 200, "node": "short", "up": False}]}
    gdcnc.run(raw, slots=400, out=tmp_path / "r", report=False)
    page, _ = visit("r")
    expect(page.locator("#status")).to_have_text("the run has ended")
    expect(page.locator("h1")).to_have_text(SCRIPT)
    expect(page.locator(".node.down")).to_have_count(1)
    page.locator(".node", has_text=SCRIPT).click()
    expect(page.locator("#panel h2")).to_have_text(SCRIPT)
    expect(page.locator("#queues")).to_contain_text(IMAGE)
    expect(page.locator("#log")).to_contain_text("399 finished")
    expect(page.get_by_role("button", name="Fail node")).to_be_hidden()
    page.get_by_label("Time", exact=True).press("Home")
    page.keyboard.press("ArrowRight")
    expect(page.locator("#slots")).to_have_text("slots 20 to 39")
    expect(page.locator(".node.down")).to_have_count(0)
    expect(page.locator("#log")).not_to_contain_text("finished")
    page.get_by_role("button", name="Explain slot").click()
    expect(page.locator("#explanation")).to_contain_text(f"{SCRIPT} in slot 39, under adaptive")
    page.locator("#map").focus()
    for key in ("ArrowLeft", "ArrowRight", "ArrowRight"):
        page.keyboard.press(key)
    expect(page.locator("#panel h2")).not_to_have_text(SCRIPT)


@pytest.mark.slow
def test_a_run_with_real_traffic_shows_its_datagrams(visit, tmp_path):
    """One comes in each slot, and takes the rest of that slot and two hops."""
    ingress = f"s0@0={write_capture(tmp_path / 'in.pcap', numbered(100))}"
    gdcnc.run(line(3), algorithm="edspa", slots=100, ingress=ingress, out=tmp_path / "run", report=False)
    page, _ = visit("run")
    for measure, value in (
        ("datagrams_delivered", "1"),
        ("datagrams_dropped", "0"),
        ("datagram_delay_ms", "3"),
    ):
        expect(page.locator(f"[data-measure={measure}] b")).to_have_text(value)


@pytest.mark.slow
def test_a_run_with_a_deadline_shows_its_share_on_time(visit, tmp_path):
    raw = line(5, destinations=[1, 4], deadline_ms=3, arrivals="constant")
    gdcnc.run(raw, algorithm="lean", slots=200, out=tmp_path / "r", report=False)
    page, _ = visit("r")
    expect(page.locator("[data-measure=on_time] b")).to_have_text("50")
    expect(page.locator("[data-measure=p99] b")).to_have_text("1")


@pytest.mark.slow
def test_a_growing_backlog_is_drawn_growing_on_the_first_way_through_a_finished_run(visit, tmp_path):
    """The source gets 12 packets a slot for a link of 10 until slot 200, and its queue then drains."""
    raw = network(
        [("s", "t")],
        [{"name": "flow", "sources": {"s": 12}, "destinations": ["t"], "arrivals": "constant"}],
        events=[{"slot": 200, "service": "flow", "source": "s", "rate": 1}],
    )
    gdcnc.run(raw, slots=400, out=tmp_path / "r", report=False)
    page, _ = visit("r")
    radii = []
    for window in (1, 4, 9):
        page.get_by_label("Time", exact=True).fill(str(window))
        expect(page.locator("#slots")).to_contain_text(f"slots {20 * window} to")
        radii.append(float(page.locator("circle.pile").first.get_attribute("r")))
    assert radii[0] < radii[1] < radii[2]
