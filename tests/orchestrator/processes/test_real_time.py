"""Real traffic through sockets. These tests count datagrams, and never time anything."""

import json
import signal
import socket
import time
from contextlib import contextmanager

import pytest
import tomli_w
from datagrams import Receiver, Sender, contents_of, datagrams_of, free_port, numbered, write_capture
from scenarios import network

import gdcnc

pytestmark = pytest.mark.slow

SQUARE = [("s", "a"), ("a", "d"), ("s", "b"), ("b", "c"), ("c", "d")]


@pytest.fixture
def square(tmp_path):
    """The way through a is the shorter."""
    raw = network(SQUARE, [{"sources": {"s": 1}, "destinations": ["d"]}], slot_ms=20, packet_bits=8000)
    raw["links"][0]["latency_ms"] = 40
    raw["links"][3]["latency_ms"] = 80
    (tmp_path / "square.toml").write_text(tomli_w.dumps(raw | {"control": {"algorithm": "tempo"}}))
    return tmp_path / "square.toml"


def begun(run):
    run.until(lambda: "real time runs from slot" in run.stderr)
    return run.under_way()


@contextmanager
def streaming(shell, square, *options):
    port = free_port()
    with Receiver() as receiver:
        ends = f"--ingress=s0@s={port}", f"--egress=s0@d={receiver.port}"
        run = begun(shell.gdcnc("run", square, *ends, "--slots=1000000", "--out", "--no-report", *options))
        yield run, Sender(port), receiver


def flows_on(run, receiver):
    so_far = len(receiver.contents)
    run.until(lambda: len(receiver.contents) > so_far + 60)


def ended(run):
    """Once a window has closed after all that has happened so far."""
    rows = len(gdcnc.read(run.folder).metrics)
    run.until(lambda: len(gdcnc.read(run.folder).metrics) > rows + 2)
    run.process.send_signal(signal.SIGINT)
    run.ends_with(130)
    return run.summary


def change(shell, run, *options):
    shell.gdcnc("change", run.folder, *options).ends_with(0)


def assert_repeats_in_array(run):
    summary = run.summary
    again = gdcnc.run(run.folder, engine="array", slots=summary["slots_done"], set={"run.warmup": 0})
    assert again["digest"] == summary["digest"]


@pytest.mark.parametrize("engine", [["--engine=sim"], ["--engine=udp", "--workers=2"], ["--engine=udp"]])
def test_a_stream_survives_a_cut_link_with_no_datagram_lost_or_repeated(shell, square, engine):
    with streaming(shell, square, *engine, "--in-order-ms=5000") as (run, sender, receiver):
        with sender:
            flows_on(run, receiver)
            change(shell, run, "--link", "s", "a", "--capacity=0")
            flows_on(run, receiver)
            refusal = shell.gdcnc("change", run.folder, "--service=s0", "--source=s", "--rate=5")
            refusal.ends_with(2)
            assert "no rate changes them" in refusal.stderr
            flows_on(run, receiver)
        run.until(lambda: len(receiver.contents) >= len(sender.contents))
        counts = datagrams_of(summary := ended(run))["d"]
    assert receiver.contents == sender.contents
    assert (counts["arrived"], counts["delivered"]) == (len(sender.contents),) * 2
    assert summary["real_time"]["largest_lateness_ms"] > 0
    assert_repeats_in_array(run)


@pytest.mark.parametrize("victim", ["a", "s", "d"])
def test_when_a_process_dies_the_stream_goes_on_and_nothing_comes_twice(shell, square, victim):
    with streaming(shell, square, "--engine=udp", "--on-node-loss=wait") as (run, sender, receiver):
        with sender:
            flows_on(run, receiver)
            run.node_process(victim).kill()
            run.until(lambda: run.stderr.count("real time runs") == 2)
            flows_on(run, receiver)
        run.until(lambda: sender.contents[-1] in receiver.contents)
        counts = datagrams_of(ended(run))["d"]
    assert len(set(receiver.contents)) == len(receiver.contents)
    assert (set(counts["dropped"]) - {"rolled_back"}, counts["pending"]) == (set(), 0)
    # A source that is dead sees no datagram, and a destination that dies forgets its last deliveries.
    assert (
        counts["arrived"] <= len(sender.contents)
        if victim == "s"
        else counts["arrived"] == len(sender.contents)
    )
    assert (
        counts["delivered"] <= len(receiver.contents)
        if victim == "d"
        else counts["delivered"] == len(receiver.contents)
    )
    assert_repeats_in_array(run)


def test_a_node_that_is_taken_down_loses_only_what_the_model_loses(shell, square):
    with streaming(shell, square) as (run, sender, receiver):
        with sender:
            flows_on(run, receiver)
            change(shell, run, "--node=a", "--down")
            flows_on(run, receiver)
            change(shell, run, "--node=a", "--up")
            flows_on(run, receiver)
        run.until(lambda: sender.contents[-1] in receiver.contents)
        counts = datagrams_of(ended(run))["d"]
    assert set(counts["dropped"]) <= {"lost"}
    assert (
        len(set(receiver.contents))
        == counts["delivered"]
        == len(sender.contents) - counts["dropped"].get("lost", 0)
    )


def test_resuming_opens_the_same_ports_and_counts_on(shell, square):
    with streaming(shell, square) as (run, sender, receiver):
        with sender:
            flows_on(run, receiver)
            before = datagrams_of(ended(run))["d"]
            resumed = shell.gdcnc("resume", run.folder)
            resumed.folder = run.folder
            flows_on(begun(resumed), receiver)
        resumed.until(lambda: sender.contents[-1] in receiver.contents)
        counts = datagrams_of(ended(resumed))["d"]
    assert (
        len(set(receiver.contents))
        == len(receiver.contents)
        >= counts["delivered"]
        > before["delivered"] + 60
    )
    assert set(counts["dropped"]) <= {"rolled_back"}
    assert_repeats_in_array(resumed)


def test_after_a_long_stall_the_start_is_moved_and_that_is_said(shell, square):
    with streaming(shell, square) as (run, _, _):
        run.process.suspend()
        time.sleep(1.3)
        run.process.resume()
        clock = ended(run)["real_time"]
    assert (clock["kept"], clock["starts_moved"] > 0, clock["largest_lateness_ms"] > 1200) == (
        False,
        True,
        True,
    )
    assert "had fallen behind real time" in run.stderr
    assert "late" in {line["event"] for line in gdcnc.read(run.folder).logs}


def test_slots_that_are_too_short_get_a_length_that_would_do(square):
    """No agent runs a slot in a microsecond."""
    values = {"slot_ms": 0.001, "links.0.latency_ms": 0, "links.3.latency_ms": 0}
    clock = gdcnc.run(square, ingress=f"s0@s={free_port()}", slots=300, algorithm="edspa", set=values)[
        "real_time"
    ]
    assert (clock["kept"], clock["needed_slot_ms"] >= 1) == (False, True)


def test_a_flood_and_a_closed_egress_are_counted_and_stop_nothing(shell, square):
    """The run is frozen while 30 MB come, which is more than the kernel and the ingress have room for."""
    port = free_port()
    ends = f"--ingress=s0@s={port}", f"--egress=s0@d={free_port()}"
    run = begun(shell.gdcnc("run", square, *ends, "--slots=1000000", "--out", "--no-report"))
    run.process.suspend()
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as udp:
        for _ in range(3000):
            udp.sendto(bytes(10_000), ("127.0.0.1", port))
    run.process.resume()
    counts = datagrams_of(ended(run))["d"]
    assert (counts["arrived"], counts["delivered"], set(counts["dropped"])) == (
        3000,
        0,
        {"ingress", "egress"},
    )


def test_a_file_is_played_into_a_socket_in_real_time(square, tmp_path):
    contents = numbered(50)
    with Receiver() as receiver:
        ends = {
            "ingress": f"s0@s={write_capture(tmp_path / 'in.pcap', contents)}",
            "egress": f"s0@d={receiver.port}",
        }
        summary = gdcnc.run(square, slots=60, **ends)
    assert sorted(receiver.contents) == contents
    assert summary["slots_per_second"] < 51


def test_a_node_opens_a_file_or_another_address_only_if_it_is_told_to_itself(shell, square, tmp_path):
    contents = numbered(20)
    ends = f"--ingress=s0@s={write_capture(tmp_path / 'in.pcap', contents)}", "--egress=s0@d=out.pcap"

    def joined(*options):
        run = shell.gdcnc(
            "orchestrate",
            square,
            *ends,
            "--listen=127.0.0.1:0",
            "--slots=60",
            "--out",
            "--json",
            "--no-report",
        )
        return run, shell.gdcnc("node", *"sabcd", f"--orchestrator={run.address()}", *options)

    for options, complaint in (
        ((), "only if it is itself given --ingress=s0@s="),
        (["--egress=s0@a=6000"], "give it to gdcnc orchestrate too"),
    ):
        _, node = joined(*options)
        node.ends_with(2)
        assert complaint in node.stderr
    assert not (tmp_path / "out.pcap").exists()
    run, _ = joined(ends[0], "--egress=s0@d=elsewhere.pcap")
    run.ends_with(0)
    assert sorted(contents_of(tmp_path / "elsewhere.pcap")) == contents
    assert datagrams_of(json.loads(run.stdout))["d"]["delivered"] == 20
