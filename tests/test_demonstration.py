"""Each step of the example `demo` has an effect that shows in the logs and in what `watch` draws."""

from statistics import fmean

import pytest

import gdcnc
from gdcnc.orchestrator.watch.views import RunViews


class Demo:
    def __init__(self, folder):
        self.lines, self.views = gdcnc.read(folder).logs, RunViews(folder)
        links, names = self.views.network()["links"], self.views.names
        self._links = [(names[link["from"]], names[link["to"]]) for link in links]

    def logged(self, node, event):
        return [line for line in self.lines if (line["node"], line["event"]) == (node, event)]

    def window(self, node, slot):
        return next(line for line in self.logged(node, "window") if line["slot"] >= slot)

    def mbps(self, slot, *link):
        return self.views.frame(None, slot)["mbps"][self._links.index(link)]

    def backlog(self, slot, node):
        return self.views.frame(None, slot)["backlog"][self.views.names.index(node)]

    def chart(self, name, first, last):
        return fmean(self.views.frame(None, slot)["measures"][name] for slot in range(first, last, 100))


@pytest.fixture(scope="module", params=[("sim", 1), ("array", 2), ("array", 3)], ids=str)
def demo(request, tmp_path_factory):
    """With other seeds too, since a user who takes the steps by hand meets other arrivals."""
    (engine, seed), folder = request.param, tmp_path_factory.mktemp("demo")
    gdcnc.run("demo", engine=engine, seed=seed, out=folder, report=False)
    return Demo(folder)


@pytest.mark.slow
def test_traffic_leaves_the_failed_node_and_comes_back(demo):
    assert [(line["slot"], line["to"], line["up"]) for line in demo.logged("seattle", "neighbour")] == [
        (1000, "denver", False),
        (2000, "denver", True),
    ]
    hops = [(line["since"], line["to"]) for line in demo.logged("seattle", "next_hop")]
    assert hops[:3] == [(0, "denver"), (1000, "sunnyvale"), (2000, "denver")]
    # After the overload, tolls may keep it in the south for a while.
    assert hops[-1][1] == "denver" and all(3300 <= since <= 4500 for since, _ in hops[3:])
    north, south = ("denver", "kansas-city"), ("los-angeles", "houston")
    for slot, busy, idle in ((900, north, south), (1900, south, north), (2900, north, south)):
        assert demo.mbps(slot, *busy) > 5 and demo.mbps(slot, *idle) < 0.1
    assert demo.chart("delay", 1200, 2000) > 1.3 * demo.chart("delay", 200, 1000)
    assert demo.chart("delay", 2200, 3000) == pytest.approx(demo.chart("delay", 200, 1000), rel=0.1)


def test_the_raised_rate_makes_a_queue_grow_by_what_the_links_cannot_carry(demo):
    waiting = {slot: demo.window("seattle", slot)["waiting"] for slot in (2999, 3099, 3299, 3999)}
    assert waiting[3299] - waiting[3099] == pytest.approx((24 - 20) * 200, rel=0.25)
    assert max(waiting[2999], waiting[3999]) < 30
    assert demo.backlog(3299, "seattle") > 20 * max(demo.backlog(slot, "seattle") for slot in (2999, 3999))


def test_the_deadline_is_missed_and_then_met_again(demo):
    shares = [demo.chart("on_time", *slots) for slots in ((500, 4500), (4600, 5000), (5100, 6000))]
    assert shares == [100, 0, 100]
    before, during, after = (demo.window("new-york", slot) for slot in (4400, 4800, 5300))
    assert (before["expired"], after["expired"]) == (0, 0)
    assert during["expired"] > 200 and during["expiries"][0]["service"] == "game"


def test_the_logs_show_processing_and_copying(demo):
    assert demo.window("kansas-city", 900)["processed"] > 500
    assert demo.window("indianapolis", 900)["copied"] > 500
