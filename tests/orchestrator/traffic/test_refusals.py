"""What cannot work with real traffic is refused before the run, and leaves no folder."""

import socket
import struct
from pathlib import Path

import msgpack
import pytest
from datagrams import free_port, numbered, write_capture
from scenarios import line

import gdcnc
from gdcnc.channel.payload import split_payload
from gdcnc.channel.peer_error import PeerError
from gdcnc.nodes.policies.interface import Policy

IN = "--ingress=video@seattle=in.pcap"


@pytest.fixture
def refused(command):
    write_capture(Path("in.pcap"), numbered(3))

    def refused(*options, name="run"):
        code, _, err = command(name, "video", "--slots=200", *options)
        assert (code, Path("runs").exists()) == (2, False), err
        return " ".join(err.split())

    return refused


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        (["--ingress=5000"], "write SERVICE@NODE=WHERE"),
        (["--ingress=video@seattle=70000"], "a port from 1 to 65535"),
        (["--ingress=video@seattle=::1:5000"], "HOST:PORT with IPv4"),
        (["--ingress=video@seattle=in.mp4"], "a file that ends in .pcap"),
        (["--ingress=vidoe@seattle=5000"], "unknown service 'vidoe'; did you mean 'video'?"),
        (["--ingress=video@seatle=5000"], "unknown node 'seatle'; did you mean 'seattle'?"),
        (["--ingress=video@denver=5000"], "'denver' is no source of 'video'; take one of seattle"),
        ([IN, "--egress=video@denver=6000"], "'denver' is no destination of 'video'"),
        ([IN, IN], "there is already --ingress=video@seattle="),
        (["--egress=video@chicago=6000"], "its service has no --ingress"),
        (["--ingress=video@seattle=5000", "--egress=video@chicago=localhost:5000"], "would loop back"),
        (
            ["--ingress=video@seattle=0.0.0.0:5000", "--egress=video@chicago=127.0.0.2:5000"],
            "would loop back",
        ),
        (["--ingress=video@seattle=5000", "--egress=video@chicago=0.0.0.0:5000"], "would loop back"),
        ([IN, "--egress=video@chicago=./in.pcap"], "that is also the file of --ingress"),
        ([IN, "--egress=video@chicago=a.pcap", "--egress=video@atlanta=a.pcap"], "also the file of --egress"),
        ([IN, "--egress=video@chicago=nowhere/a.pcap"], "cannot write there"),
        (["--ingress=video@seattle=gone.pcap"], "No such file"),
        ([IN, "--in-order-ms=5"], "holds datagrams at an --egress, and there is none"),
        ([IN, "--engine=array"], "--engine array carries no real datagrams"),
        ([IN, "--record"], "--record would keep the datagrams themselves"),
        ([IN, "--fast-forward=5"], "--fast-forward would skip real datagrams"),
        (["--ingress=video@seattle=5000", "--pace=5"], "with a socket, a run keeps real time"),
        ([IN, "--egress=video@chicago=6000", "--engine=udp", "--on-node-loss=wait"], "cannot know how much"),
        (["--capture"], "--engine sim sends no datagram; use --engine udp"),
    ],
)
def test_wrong_options_are_refused(refused, options, complaint):
    assert complaint in refused(*options)


@pytest.mark.parametrize("how", [("run",), ("run", "--engine=udp"), ("emulate",)])
def test_a_busy_port_is_refused(refused, how):
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as holder:
        holder.bind(("127.0.0.1", port := free_port()))
        assert "Address already in use" in refused(f"--ingress=video@seattle={port}", *how[1:], name=how[0])


def test_an_egress_replaces_only_a_file_that_gdcnc_wrote(refused, command):
    theirs = write_capture(Path("theirs.pcap"), numbered(5)).read_bytes()
    assert "gdcnc did not write it" in refused(IN, "--egress=video@chicago=theirs.pcap")
    assert Path("theirs.pcap").read_bytes() == theirs


def test_a_capture_that_cannot_be_played_says_why(refused):
    whole = write_capture(Path("in.pcap"), numbered(3)).read_bytes()
    snapped = whole[:24] + struct.pack("<4I", 0, 0, 60, 142) + whole[40:100]
    for data, complaint in (
        (b"no capture", "is not a pcap or pcapng file"),
        (b"", "is not a pcap or pcapng file"),
        (whole[:24], "holds no UDP datagram"),
        (snapped, "its UDP datagram number 1 is cut short"),
        (whole[:-30], "its UDP datagram number 3 is cut short"),
        (whole[:30], "ends within a packet"),
        (whole[:20] + struct.pack("<I", 127) + whole[24:], "has the link type 127"),
    ):
        Path("in.pcap").write_bytes(data)
        assert complaint in refused(IN)


def test_an_egress_at_a_node_of_two_destinations_is_refused():
    with pytest.raises(gdcnc.InputError, match="'2' is in several destinations"):
        gdcnc.run(line(3, destinations=[[1, 2], 2]), ingress="s0@0=5000", egress="s0@2=6000")


def test_a_policy_with_queues_of_its_own_is_refused():
    class OfItsOwn(Policy):
        pass

    with pytest.raises(gdcnc.InputError, match="does not report which ticks it moves"):
        gdcnc.run(line(3), algorithm=OfItsOwn, ingress="s0@0=5000")


@pytest.mark.parametrize(
    "payload", [5, [[0, [], []]], [[0, [0], [[1, 2, 3, "text"]]]], [[0, [0], [[1]]]], [[0, 0, []]]]
)
def test_a_payload_that_makes_no_sense_is_the_fault_of_its_sender(payload):
    with pytest.raises(PeerError):
        split_payload(msgpack.packb([1]) + msgpack.packb(payload))
