"""Keys and values as people type them after --set, --vary and the short options."""

import json

import pytest
from scenarios import case, network

import gdcnc

DOTTED = case("answers/dotted")


@pytest.mark.parametrize(
    "key", ["services.s.sources.at1.at", 'services.s.sources."at1.at"', "services[0].sources.at1.at"]
)
def test_a_source_whose_name_has_a_dot_can_be_set(key):
    assert gdcnc.load(DOTTED, set={key: 8}).document.services[0].sources == {"at1.at": 8}


def test_of_two_names_that_fit_the_longer_is_meant():
    raw = network([("at1", "at1.at")], [{"name": "v1.2", "sources": {"at1": 1}, "destinations": ["at1.at"]}])
    settings = {"nodes.at1.at.cpu": 2, "nodes.at1.cpu": 3, "services.v1.2.arrivals": "constant"}
    document = gdcnc.load(raw, set=settings).document
    assert ([node.cpu for node in document.nodes], document.services[0].arrivals) == ([3, 2], "constant")


def test_brackets_give_a_place_as_in_messages_and_a_dot_gives_a_name_first():
    raw = network([(1, 0)], [{"sources": {"1": 1}, "destinations": [0]}])
    assert [node.cpu for node in gdcnc.load(raw, set={"nodes[0].cpu": 5}).nodes] == [5, 0]
    assert [node.cpu for node in gdcnc.load(raw, set={"nodes.0.cpu": 5}).nodes] == [0, 5]


def test_brackets_work_in_set_and_vary(command):
    shown = json.loads(command("check", DOTTED, "--set=links[0].capacity=50", "--json")[1])
    assert shown["links"][0]["capacity"] == 50
    rows = gdcnc.sweep(DOTTED, {"links[0].capacity": [40, 60]}, seeds=1, slots=50, jobs=1, engine="sim")
    assert [row["max_load"] for row in rows] == [10, 15]


@pytest.mark.parametrize(
    ("key", "reason"),
    [
        ("links[1].capacity", "no entry 1"),
        ("links[a].capacity", r"unknown key; did you mean 'links'"),
        ("control[0].V", "writes no list control"),
        ("events[0].slot", "writes no list events"),
        ("[0]", "writes no list"),
        ("", "unknown key"),
        ("links[0].capacity.x", r"links\[0\].capacity is not a table"),
    ],
)
def test_a_key_that_leads_nowhere_is_refused(key, reason):
    with pytest.raises(gdcnc.InputError, match=reason):
        gdcnc.load(DOTTED, set={key: 1})


@pytest.mark.parametrize(
    "arguments",
    [
        ["run", DOTTED, "--load=1,2"],
        ["run", DOTTED, "--set=control.V=0,100"],
        ["run", DOTTED, "--V=0, 10, 100"],
        ["bound", DOTTED, "--set=links.0.capacity=1,5 Gbps"],
        ["overhead", DOTTED, "--tolerance=0,15"],
        ["change", "nowhere", "--link", "a", "b", "--capacity=1,5"],
    ],
)
def test_a_list_where_one_value_is_wanted_is_refused(command, arguments):
    code, _, error = command(*arguments)
    assert code == 2 and "takes one value" in error


def test_a_number_with_a_comma_is_not_split_into_a_list(command):
    code, _, error = command("sweep", DOTTED, "--vary=V=1,000,2,000")
    assert code == 2 and "'1,000' cannot be one number" in error


@pytest.mark.parametrize(("text", "number"), [("1,000,000", 1e6), ("0,05", 0.05)])
def test_commas_that_cannot_be_a_list_still_make_a_number(command, text, number):
    shown = json.loads(command("check", DOTTED, f"--set=links.0.capacity={text}", "--json")[1])
    assert shown["links"][0]["capacity"] == number
