"""Real traffic from and to capture files, which needs no clock and repeats exactly."""

import json
import random
import shutil
from collections import Counter
from pathlib import Path

import pytest
import tomli_w
from datagrams import contents_of, datagrams_of, numbered, read_capture, write_capture
from scenarios import ALGORITHMS, eventful, line, network

import gdcnc
from gdcnc.nodes.payload import held
from gdcnc.orchestrator.runs import saved_run

FUNCTIONS = """
import gdcnc

def halve(content):
    return content[: len(content) // 2]

def only_even(content):
    return None if content[3] % 2 else content

def divide(content):
    return 1 / 0

def to_text(content):
    return "text"

FUNCTIONS = {"halve": halve, "only_even": only_even, "divide": divide, "to_text": to_text}
"""
TWO_PATHS = [("s", "d", 1), ("s", "a", 1), ("a", "b", 1), ("b", "d", 1)]


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def functions(tmp_path, monkeypatch):
    (tmp_path / "media_code.py").write_text(FUNCTIONS)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("GDCNC_POLICIES", "media_code")


def through(raw, contents, source, *destinations, gap_us=1000, **options):
    """The summary, and what came out at each destination."""
    write_capture(Path("in.pcap"), contents, gap_us)
    egress = [f"s0@{each}={each}.pcap" for each in destinations]
    options = {"algorithm": "tempo", "slots": 200, "optimum": False, "report": False} | options
    summary = gdcnc.run(raw, ingress=[f"s0@{source}=in.pcap"], egress=egress, **options)
    return summary, *(contents_of(Path(f"{each}.pcap")) for each in destinations)


def chain(*calls, scaling=1, **service):
    functions = [{"call": call, "scaling": scaling, "workload": 0.1} for call in calls]
    raw = line(4, destinations=[2, 3], functions=functions, **service)
    raw["nodes"][1]["cpu"] = 5
    return raw


def test_a_datagram_is_whole_ticks_and_leaves_when_its_last_tick_does():
    """A link carries 10 packets of 1,000 bits a slot. 3,000 bytes are 24 packets, and take three slots."""
    contents = [b"", b"x", bytes(3000)]
    summary, _ = through(line(2), contents, 0, 1, gap_us=10_000, algorithm="edspa", out="run")
    assert read_capture(Path("1.pcap")) == [(2000, b""), (12_000, b"x"), (24_000, bytes(3000))]
    ticks = list(map(int, Path("run/recorded/service-0-node-0.txt").read_text().split()))
    assert (len(ticks), ticks[0], ticks[10], ticks[20], sum(ticks)) == (200, 1, 9, 24 * 1024, 10 + 24 * 1024)
    assert datagrams_of(summary)["1"]["delay_ms"]["mean"] == pytest.approx((2 + 2 + 4) / 3)


@pytest.mark.slow
@pytest.mark.parametrize("engine", ["sim", "udp"])
def test_a_datagram_of_any_size_gets_through(engine):
    contents = [random.Random(size).randbytes(size) for size in (0, 1, 1171, 1200, 9000, 65_507, 0)]
    raw = network([("s", "m"), ("m", "a"), ("m", "b")], [{"sources": {"s": 5}, "destinations": ["a", "b"]}])
    faults = {"loss": 0.02, "duplicate": 0.05, "workers": 3 if engine == "udp" else None}
    _, at_a, at_b = through(raw, contents, "s", "a", "b", engine=engine, algorithm="ucnc", slots=90, **faults)
    assert at_a == at_b == contents


@gdcnc.rule(extends="lean")
def eager(move):
    return 2 * move.weight


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", [*ALGORITHMS, "stationary", "timely", eager])
def test_every_algorithm_copies_and_processes_datagrams_and_decides_as_without_them(algorithm, functions):
    raw = chain("halve", scaling=0.5, **{"deadline_ms": 60} if algorithm == "timely" else {})
    raw["links"][1]["latency_ms"] = 3
    contents = numbered(150, 500)
    summary, near, far = through(raw, contents, 0, 2, 3, algorithm=algorithm, out="run", slots=250)
    for came, (name, counts) in zip((near, far), datagrams_of(summary).items()):
        assert len(set(came)) == len(came) == counts["delivered"] > 100, name
        assert set(came) <= {content[:250] for content in contents}
    assert gdcnc.run("run", algorithm=algorithm, optimum=False)["digest"] == summary["digest"]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(8))
def test_datagrams_share_the_fate_of_their_ticks(seed):
    """Each is exactly one tick here. There are failures, latency, deadlines, buffers and several sources."""
    chance, raw = random.Random(seed), eventful(seed, slots=80) | {"packet_bits": 32 * 1024, "slot_ms": 1}
    service = raw["services"][0]
    raw["events"] = [event for event in raw["events"] if "rate" not in event]
    raw["links"] = [link | {"capacity": link["capacity"] / 10} for link in raw["links"]]
    raw["nodes"] = [node | {"buffer": chance.choice([0.01, 0.05, 5])} for node in raw["nodes"]]
    raw["services"] = [service | ({"deadline_ms": 9} if seed % 2 else {})]
    write_capture(Path("in.pcap"), numbered(800, 4), gap_us=100)
    algorithm = ["tempo", "timely", "dcnc", "ucnc", "gdcnc-r", "lean", "edspa", "edspa"][seed]
    ingress = [f"s0@{source}=in.pcap" for source in service["sources"]]
    summary = gdcnc.run(raw, algorithm=algorithm, ingress=ingress, optimum=False)
    for ticks, counts in zip(summary["services"]["s0"]["destinations"], datagrams_of(summary).values()):
        fates = {"delivered": counts["delivered"], "pending": counts["pending"]} | counts["dropped"]
        keys = "delivered", "pending", "lost", "expired", "overflowed"
        assert +Counter(fates) == +Counter({key: ticks[key] * 1024 for key in keys})
        assert counts["arrived"] == 800 * len(ingress)


def test_a_function_that_returns_none_drops_the_datagram_and_a_wrong_scaling_is_noted(functions):
    contents = numbered(40)
    summary, near, far = through(chain("only_even", "halve"), contents, 0, 2, 3)
    assert near == far == [content[:50] for content in contents[::2]]
    assert datagrams_of(summary)["3"]["dropped"] == {"function": 20}
    assert summary["services"]["s0"]["destinations"][1]["delivered"] == summary["services"]["s0"]["arrived"]
    assert sum("but links are charged for scaling = 1" in note for note in summary["notes"]) == 2
    assert not through(chain("halve", scaling=0.5), contents, 0)[0]["notes"]


@pytest.mark.parametrize(
    ("call", "complaint"),
    [
        (
            "divide",
            r"node '1' crashed in function 'divide' .* at .*media_code.py, line 11, in divide: ZeroDiv",
        ),
        ("to_text", r"got a str from function 'to_text' .* bytes or None \(see .*media_code.py, line 13"),
    ],
)
def test_a_function_that_fails_fails_the_run_and_is_named_with_its_line(call, complaint, functions):
    with pytest.raises(gdcnc.RunFailed, match=complaint):
        through(chain(call), numbered(3), 0)


def test_the_code_of_a_function_is_needed_only_for_real_traffic():
    assert gdcnc.run(chain("absent"), slots=20)["status"] == "complete"
    with pytest.raises(
        gdcnc.InputError, match=r"functions\[0\].call: unknown function 'absent'; name a module"
    ):
        through(chain("absent"), numbered(3), 0)


def reordered_by_rfc_4737(contents):
    numbers = [int.from_bytes(content[:4]) for content in contents]
    return sum(number < max(numbers[:place], default=0) for place, number in enumerate(numbers))


def test_two_paths_reorder_and_a_hold_puts_that_right():
    raw, contents = network(TWO_PATHS, [{"sources": {"s": 1.6}, "destinations": ["d"]}]), numbered(700, 40)
    raw["links"][2]["latency_ms"] = 3
    plain, came = through(raw, contents, "s", "d", gap_us=200)
    assert sorted(came) == contents
    assert datagrams_of(plain)["d"]["reordered"] == reordered_by_rfc_4737(came) > 10
    left_at = {content: time_us for time_us, content in read_capture(Path("d.pcap"))}

    held_long, came = through(raw, contents, "s", "d", gap_us=200, in_order_ms=50)
    assert (came, datagrams_of(held_long)["d"]["late"], held_long["digest"]) == (contents, 0, plain["digest"])

    held_briefly, came = through(raw, contents, "s", "d", gap_us=200, in_order_ms=1)
    assert sorted(came) == contents
    assert datagrams_of(held_briefly)["d"]["late"] == reordered_by_rfc_4737(came) > 0
    assert max(time_us - left_at[content] for time_us, content in read_capture(Path("d.pcap"))) == 1000


def test_a_node_that_holds_too_much_drops_the_bytes_and_keeps_the_ticks(monkeypatch):
    contents = numbered(100, 1000)
    roomy, came = through(line(3), contents, 0, 2, gap_us=0)
    assert came == contents
    monkeypatch.setattr(held, "MOST_BYTES", 30 * (1000 + held.BYTES_BESIDE_CONTENT))
    cramped, came = through(line(3), contents, 0, 2, gap_us=0)
    assert (came, datagrams_of(cramped)["2"]["dropped"]) == (contents[:30], {"memory": 70})
    assert cramped["digest"] == roomy["digest"]


def test_a_datagram_that_vanishes_fails_the_run(monkeypatch):
    monkeypatch.setattr("gdcnc.nodes.payload.carrier.Carrier.with_payload", lambda _, send, meter: send)
    with pytest.raises(gdcnc.RunFailed, match="datagrams have vanished"):
        through(line(3), numbered(5), 0)


def test_the_payload_is_a_class_of_its_own_with_the_headers_and_acknowledgements_of_its_fragments():
    """A link with a delay has real datagrams. 5,000 bytes take four more of those, and their answers."""
    options = {"algorithm": "edspa", "delay_ms": 0.01, "set": {"run.warmup": 0}, "slots": 50}
    raw = network([("s", "d", 100)], [{"sources": {"s": 5}, "destinations": ["d"]}])
    loaded = through(raw, numbered(10, 5000), "s", gap_us=3000, out="run", **options)[0]["overhead"]
    bare = gdcnc.run("run", track=True, **options)["overhead"]
    assert [loaded[key] for key in ("state", "data", "barrier")] == [
        bare[key] for key in ("state", "data", "barrier")
    ]
    assert (loaded["payload"]["entries"] * 50, loaded["payload"]["messages"] * 50) == (10, 10 * 8)
    assert loaded["payload"]["bytes"] * 50 == pytest.approx(10 * (5000 + 8 * 29), abs=10 * 25)
    assert loaded["retransmit"]["messages"] * 50 < 5  # Fragments that overtake others are answered too.
    assert "payload" not in bare


@pytest.mark.slow
def test_a_recording_repeats_in_every_engine_and_under_any_algorithm(command):
    contents = [b"a secret picture" * (1 + number % 60) for number in range(700)]
    summary, _ = through(line(4), contents, 0, 3, gap_us=900, slots=700, out="live", report=True)
    assert not [path for path in Path("live").rglob("*") if path.is_file() and b"secret" in path.read_bytes()]
    for engine in ("array", "udp"):
        assert gdcnc.run("live/scenario.toml", engine=engine)["digest"] == summary["digest"]
    rows = gdcnc.sweep("live", {"algorithm": ["tempo", "ucnc"]}, seeds=[7], jobs=1)
    assert rows[0]["digest"] == summary["digest"] != rows[1]["digest"]
    assert "link to 1: moved" in command("explain", "live", "0", "600")[1]
    assert "delivered" in command("trace", "live", "--packet=3")[1]

    assert command("run", "live", "--algorithm=ucnc", "--out=again", "--no-report", "--slots=800")[0] == 0
    shutil.rmtree("live")
    again = gdcnc.run("again")
    assert (again["services"]["s0"]["arrived"], again["optimum"]) == (
        summary["services"]["s0"]["arrived"],
        None,
    )
    assert "the recording has only 700 of the 800 slots, and nothing arrives after it" in again["notes"]


@pytest.mark.parametrize(
    ("recorded", "complaint"),
    [
        ({"0": "5 -1"}, "recorded.0: slot 1 has '-1'; write one whole number"),
        ({"0": "gone.txt"}, "gone.txt: no such file"),
        ({"1": "5"}, "recorded: unknown source '1'"),
        ({"0": "999999999999999 " * 5000}, "would overflow 64 bits"),
    ],
    ids=["negative", "missing", "no source", "too much"],
)
def test_a_wrong_recording_is_refused(recorded, complaint):
    with pytest.raises(gdcnc.InputError, match=complaint):
        gdcnc.load(line(3, recorded=recorded))


def test_resuming_drops_what_was_in_the_network_and_delivers_nothing_twice(command, monkeypatch):
    raw, contents = line(5), numbered(600)
    whole, _ = through(raw, contents, 0, 4, slots=700)
    window = saved_run.SavedRun.window

    def interrupt_late(saved, collector, row):
        window(saved, collector, row)
        if collector.slot > 400:
            raise KeyboardInterrupt

    with monkeypatch.context() as patched, pytest.raises(KeyboardInterrupt):
        patched.setattr(saved_run.SavedRun, "window", interrupt_late)
        through(raw, contents, 0, 4, slots=700, out="cut")
    resumed = json.loads(command("resume", "cut", "--json")[1])
    came, counts = contents_of(Path("4.pcap")), datagrams_of(resumed)["4"]
    assert (counts["arrived"], counts["delivered"], counts["dropped"]) == (600, 596, {"rolled_back": 4})
    assert came == sorted(set(came)) and len(came) == 596
    assert resumed["digest"] == whole["digest"] == gdcnc.run("cut")["digest"]


@pytest.mark.slow
def test_the_summary_the_report_and_the_logs_show_datagrams(command):
    Path("two.toml").write_text(tomli_w.dumps(line(3)))
    write_capture(Path("in.pcap"), numbered(30))
    ends = "--ingress=s0@0=in.pcap", "--egress=s0@2=out.pcap"
    code, out, err = command("run", "two.toml", *ends, "--algorithm=edspa", "--slots=40", "--out=run")
    assert (code, "strands" in err) == (0, False)
    assert "datagrams delivered pending reordered delay, ms" in (said := " ".join(out.split()))
    assert "s0 2 30 30 0 0 3" in said
    assert "Real datagrams" in Path("run/report.html").read_text()
    assert "datagrams: 18 delivered after 3 ms" in " ".join(command("logs", "run", "--node=2")[1].split())
    assert [row["datagrams_delivered"] for row in gdcnc.read("run").metrics] == [18, 12]

    err = " ".join(command("run", "two.toml", *ends, "--slots=20", "--no-report")[2].split())
    assert "it strands the last datagrams of a stream; use --algorithm tempo" in err
    assert (
        "the run ends before the last 10 of its 30 datagrams; to play them all, give --slots above 30" in err
    )
