"""Real traffic from and to programs that others wrote: ffmpeg, iperf 2 and tshark."""

import shutil
import subprocess
from statistics import median

import pytest
import tomli_w
from datagrams import contents_of, datagrams_of, free_port, numbered, write_capture
from scenarios import line, network

import gdcnc

ONE_PATH = [("s", "m"), ("m", "x"), ("m", "y")]
TWO_PATHS = [("s", "m"), ("s", "a"), ("a", "b"), ("b", "m"), ("m", "x", 100), ("m", "y", 100)]


def program(name):
    if not shutil.which(name):
        pytest.skip(f"{name} is not installed")
    return name


def output_of(*command):
    return subprocess.run(list(map(str, command)), capture_output=True, text=True, check=True).stdout


def begun(shell, tmp_path, raw, *options):
    settings = {"slot_ms": 20, "packet_bits": 10_000, "control": {"algorithm": "tempo"}}
    (tmp_path / "s.toml").write_text(tomli_w.dumps(raw | settings))
    run = shell.gdcnc("run", "s.toml", "--slots=1000000", "--out", "--no-report", *options)
    return run.under_way()


def frames_in(listing):
    return [row.split(",")[-1] for row in listing.splitlines() if not row.startswith("#")]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("edges", "capacity", "options"),
    [(ONE_PATH, 10, ["--algorithm=ucnc"]), (TWO_PATHS, 1.5, ["--in-order-ms=3000"])],
    ids=["one path", "two paths"],
)
def test_every_frame_of_a_video_reaches_two_viewers_exact(shell, tmp_path, edges, capacity, options):
    """The video has 2 Mbps, so links of 1.5 can carry it only together.

    Backpressure reorders even on one path, where it keeps a copy in another queue. So it needs the hold.
    """
    ffmpeg, video = [program("ffmpeg"), "-nostdin", "-loglevel", "error"], tmp_path / "video.ts"
    picture = "-f", "lavfi", "-i", "testsrc2=size=640x360:rate=30:duration=5"
    output_of(
        *ffmpeg, *picture, "-c:v", "mpeg2video", "-b:v", "2M", "-maxrate", "2M", "-bufsize", "500k", video
    )
    frames = frames_in(output_of(*ffmpeg, "-i", video, "-f", "framemd5", "-"))
    port, ports = free_port(), {"x": free_port(), "y": free_port()}
    raw = network(
        edges, [{"sources": {"s": 2}, "destinations": ["x", "y"]}], capacity=capacity, directed=True
    )
    ends = [f"--ingress=s0@s={port}", *(f"--egress=s0@{name}={each}" for name, each in ports.items())]
    run = begun(shell, tmp_path, raw, "--engine=udp", "--workers=2", *ends, *options)
    viewers = [
        shell.start(
            *ffmpeg,
            "-i",
            f"udp://127.0.0.1:{each}?localaddr=127.0.0.1&timeout=5000000",
            "-f",
            "framemd5",
            "-",
        )
        for each in ports.values()
    ]
    for viewer in viewers:
        viewer.until(lambda: viewer.process.net_connections("udp"))  # noqa: B023
    output_of(
        *ffmpeg, "-re", "-i", video, "-c", "copy", "-f", "mpegts", f"udp://127.0.0.1:{port}?pkt_size=1316"
    )
    for viewer in viewers:
        viewer.process.wait(60)
        assert frames_in(viewer.stdout) == frames
    assert len(frames) == 150
    assert (datagrams_of(run.summary)["x"]["reordered"] > 0) == (edges is TWO_PATHS)


@pytest.mark.slow
@pytest.mark.parametrize(("edges", "mbps"), [(ONE_PATH, 4), (TWO_PATHS, 8)], ids=["one path", "two paths"])
def test_iperf_gets_the_capacity_that_the_bound_gives(shell, tmp_path, edges, mbps):
    iperf, port, far_port = program("iperf"), free_port(), free_port()
    raw = network(edges, [{"sources": {"s": 5}, "destinations": ["x"]}], capacity=4)
    assert 5 * gdcnc.bound(raw)["max_load"] == mbps
    server = shell.start(iperf, "-s", "-u", "-B", "127.0.0.1", "-p", far_port, "-i", "2", "-y", "C")
    begun(shell, tmp_path, raw, f"--ingress=s0@s={port}", f"--egress=s0@x={far_port}")
    output_of(iperf, "-c", "127.0.0.1", "-p", port, "-u", "-b", "11000000", "-t", "9", "--no-udp-fin")
    rows = server.until(lambda: server.stdout.count("\n") >= 4 and server.stdout.splitlines())
    assert median(int(row.split(",")[8]) for row in rows[1:4]) == pytest.approx(mbps * 1e6, rel=0.03)


def test_tshark_reads_our_files_and_we_read_its_pcapng(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    tshark, contents = program("tshark"), [b"", *numbered(20), bytes(65_507)]
    output_of(tshark, "-r", write_capture(tmp_path / "in.pcap", contents), "-F", "pcapng", "-w", "ng.pcap")
    ends = {"ingress": "s0@0=ng.pcap", "egress": "s0@2=out.pcap"}
    summary = gdcnc.run(
        line(3), algorithm="edspa", slots=90, engine="udp", capture=True, out="run", report=False, **ends
    )
    assert contents_of(tmp_path / "out.pcap") == contents

    def fields(file, *names):
        checks = "-o", "ip.check_checksum:TRUE", "-o", "udp.check_checksum:TRUE"
        listed = output_of(tshark, "-r", file, *checks, "-T", "fields", *(f"-e{name}" for name in names))
        return [row.split("\t") for row in listed.splitlines()]

    good = ["1", "1"]
    expected = [["10.0.0.1", "10.0.0.3", content.hex(), *good] for content in contents]
    assert (
        fields("out.pcap", "ip.src", "ip.dst", "udp.payload", "ip.checksum.status", "udp.checksum.status")
        == expected
    )
    own = fields("run/capture.pcap", "udp.length", "frame.time_delta")
    assert sum(int(length) - 8 for length, _ in own) == summary["overhead"]["whole_run"]["link_bytes"]
    assert min(float(gap) for _, gap in own) >= 0
