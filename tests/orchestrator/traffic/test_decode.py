"""`--capture` and `decode`."""

import json
import struct
from pathlib import Path

import pytest
import tomli_w
from datagrams import numbered, write_capture
from scenarios import eventful, line

import gdcnc


def captured(command, raw, *options):
    Path("s.toml").write_text(tomli_w.dumps(raw))
    code, out, err = command(
        "run", "s.toml", "--engine=udp", "--capture", "--out=run", "--no-report", "--json", *options
    )
    assert code == 0, err
    return json.loads(out)


def decoded(command, *arguments):
    code, out, err = command("decode", "run", *arguments)
    assert code == 0, err
    return [" ".join(each.split()[1:]) for each in out.splitlines()], " ".join(err.split())


def test_the_wire_shows_that_a_node_tells_its_neighbour_only_what_has_changed(command):
    """Five packets arrive in each slot, and move on in the next. So the relay's queue changes only once."""
    captured(command, line(3, arrivals="constant"), "--slots=30", "--algorithm=egdcnc")
    lines, _ = decoded(command)
    from_relay = [each for each in lines if "STATE 1 to 0" in each]
    assert len(from_relay) == 30
    assert [each for each in from_relay if "empty" not in each] == [
        "slot 2 STATE 1 to 0: s0 {2} -> 5 (7 bytes)"
    ]
    assert "slot 7 DATA 1 to 2: 5 packets of s0 {2} (7 bytes)" in lines


@pytest.mark.slow
@pytest.mark.parametrize(
    ("algorithm", "options"), [("ucnc", ["--loss=0.02"]), ("timely", ["--ingress=s0@0=in.pcap"])]
)
def test_the_totals_are_those_of_the_meter(command, algorithm, options):
    """With latency, and so bundles, and with a node that fails and comes back."""
    raw = line(4, destinations=[2, 3], deadline_ms=30)
    raw["links"][1]["latency_ms"] = 2
    raw["events"] = [{"slot": 30, "node": 2, "up": False}, {"slot": 35, "node": 2, "up": True}]
    write_capture(Path("in.pcap"), numbered(20, 3000), gap_us=4000)
    summary = captured(command, raw, "--slots=90", "--set=run.warmup=0", f"--algorithm={algorithm}", *options)
    totals, overhead = json.loads(command("decode", "run", "--json")[1])["bytes"], summary["overhead"]
    for name in ("state", "bias", "route", "data"):
        assert totals[name] == pytest.approx(90 * overhead[name]["bytes"])
    assert sum(totals.values()) == overhead["whole_run"]["link_bytes"]
    assert all(
        totals[name] for name in (("route", "retransmit") if algorithm == "ucnc" else ("bias", "payload"))
    )
    lines, notes = decoded(command)
    assert not notes
    assert any(
        each.startswith("slot 8") and "DATA 2 to 3: " in each and "of s0 {3}" in each for each in lines
    )


def test_a_capture_of_workers_has_what_crossed_between_them(command):
    captured(command, line(4, arrivals="constant"), "--slots=20", "--workers=2", "--algorithm=edspa")
    lines, notes = decoded(command)
    assert {each.partition(":")[0].split(maxsplit=3)[3] for each in lines if each.startswith("slot")} == {
        "1 to 2",
        "2 to 1",
    }
    assert "cross no wire" in notes


def test_a_capture_that_began_late_says_so_and_names_no_route_wrongly(command):
    captured(command, line(3, arrivals="constant"), "--slots=60", "--algorithm=ucnc")
    data, at = Path("run/capture.pcap").read_bytes(), 24
    for _ in range(100):
        at += 16 + struct.unpack_from("<I", data, at + 8)[0]
    Path("late.pcap").write_bytes(data[:24] + data[at:])
    lines, notes = decoded(command, "late.pcap")
    assert "lacks some of the run's datagrams" in notes
    assert any(each.startswith("slot 59 DATA 1 to 2: [[0, 5120], [[0, 2]]]") for each in lines)
    assert not any("packets of" in each for each in lines)


def test_a_folder_or_a_capture_with_nothing_to_decode_is_refused(command):
    gdcnc.run(eventful(1), slots=5, out="run", report=False)
    write_capture(Path("other.pcap"), numbered(3))
    assert "has no capture.pcap; run with --engine udp --capture" in command("decode", "run")[2]
    assert "its log names no process" in command("decode", "run", "other.pcap")[2]
    captured(command, line(2), "--slots=5", "--overwrite")
    code, _, err = command("decode", "run", "other.pcap")
    assert (code, "holds no datagram between two processes of this run" in err) == (2, True)
