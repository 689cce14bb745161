import tomllib

import pytest

from gdcnc.orchestrator.errors import InputError
from gdcnc.orchestrator.formats.first_scenario import starter_scenario
from gdcnc.orchestrator.formats.values.text import read_text

DEMANDS = """{"graph": {"demands": {"a": {"c": 300, "b": 100}, "c": {"a": 1}}},
"nodes": [{"id": "a"}, {"id": "b"}, {"id": "c"}],
"edges": [{"source": "a", "target": "b", "capacity": 80}, {"source": "b", "target": "c"}]}"""


def test_the_file_is_relative_to_the_folder_or_absolute(write, tmp_path, monkeypatch):
    path = write("my net.csv", "from,to\na,b\n")
    monkeypatch.chdir(tmp_path)
    assert tomllib.loads(starter_scenario("my net.csv"))["topology"]["file"] == path.resolve().as_posix()
    assert (
        tomllib.loads(starter_scenario("my net.csv", tmp_path / "out"))["topology"]["file"] == "../my net.csv"
    )


def test_the_service_stays_within_reach_and_capacity(write):
    rows = ["x,y,10", 'Zü\\rich,"a ""b""",0.064', "Zü\\rich,c,10", "Zü\\rich,down,0", "upstream,c,10"]
    path = write("net.csv", "from,to,capacity,directed\n" + "".join(f"{row},true\n" for row in rows))
    (service,) = tomllib.loads(starter_scenario(str(path)))["services"]
    assert service["sources"] == {"Zü\\rich": 0.016}
    assert service["destinations"] == ['a "b"', "c"]


@pytest.mark.parametrize(("asked", "count", "load"), [(None, 3, 0.1), ("1", 1, 0.13), ("all", "all", 0.1)])
def test_demands_are_scaled_to_fit(write, asked, count, load):
    scenario = tomllib.loads(starter_scenario(str(write("net.json", DEMANDS)), demands=asked))
    assert (scenario["topology"]["demands"], scenario["run"]["load"]) == (count, load)
    assert "services" not in scenario


@pytest.mark.parametrize(
    ("text", "demands", "message"),
    [
        ("from,to\na,b\n", 3, "holds no demands"),
        ("from,to\na,a\n", None, "no link between two nodes"),
        (DEMANDS, "some", "whole number"),
        (DEMANDS, 0, "whole number"),
        (DEMANDS.replace("80", "0"), None, "no path carries the demand from a to c"),
    ],
)
def test_what_cannot_make_a_scenario(write, text, demands, message):
    with pytest.raises(InputError, match=message):
        starter_scenario(str(write("net", text)), demands=demands)


def test_a_topohub_name():
    pytest.importorskip("topohub")
    assert tomllib.loads(starter_scenario("topozoo/Abilene"))["topology"]["name"] == "topozoo/Abilene"
    with pytest.raises(InputError, match=r"no file 'polska' here.*'sndlib/polska'"):
        starter_scenario("polska")


def test_a_path_with_separate_accents_survives_reading(write):
    path = write("Zu\u0308rich.csv", "from,to\na,b\n")
    saved = write("scenario.toml", starter_scenario(str(path), path.parent))
    assert tomllib.loads(read_text(saved, []))["topology"]["file"] == path.name
