"""How much real traffic the example `video` carries in real time, and at what delay."""

import json
import signal
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from select import select
from statistics import fmean

_ENGINES = {
    "sim": (["--engine=sim"], (10, 50, 75, 100)),
    "two workers": (["--engine=udp", "--workers=2"], (20, 30, 50)),
    "a process for each node": (["--engine=udp"], (5, 10, 20)),
}
_VIEWERS = "chicago", "atlanta", "houston"
_SECONDS, _BYTES, _DRAINING_S = 10, 1200, 1.5


def _bound_socket() -> socket.socket:
    udp = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    udp.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 2**22)
    udp.bind(("127.0.0.1", 0))
    udp.setblocking(False)
    return udp


def _stream(port: int, mbps: float, viewers: list[socket.socket]) -> tuple[int, list[float]]:
    """How many datagrams were sent, and the delay of each that came out, by this process's clock."""
    delays_ms, sent, per_second = [], 0, mbps * 1e6 / 8 / _BYTES
    with _bound_socket() as sender:
        began_s = time.monotonic()
        while (elapsed_s := time.monotonic() - began_s) < _SECONDS + _DRAINING_S:
            while sent < min(elapsed_s, _SECONDS) * per_second:
                sender.sendto(time.monotonic_ns().to_bytes(8).ljust(_BYTES), ("127.0.0.1", port))
                sent += 1
            for viewer in select(viewers, [], [], 0.001)[0]:
                with suppress(BlockingIOError):
                    while stamp := viewer.recv(8):
                        delays_ms.append((time.monotonic_ns() - int.from_bytes(stamp)) / 1e6)
    return sent, delays_ms


def _measure(options: list[str], mbps: float, folder: Path) -> list[str]:
    """Each link has twice the stream's rate."""
    viewers = [_bound_socket() for _ in _VIEWERS]
    with _bound_socket() as free:
        port = free.getsockname()[1]
    command = [
        sys.executable,
        "-m",
        "gdcnc",
        "run",
        "video",
        *options,
        f"--out={folder}",
        "--overwrite",
        "--no-report",
    ]
    command += [f"--set=links.{link}.capacity={2 * mbps}" for link in range(14)]
    command += [
        f"--set=services.0.sources.seattle={mbps}",
        "--set=run.warmup=0",
        f"--ingress=video@seattle={port}",
    ]
    command += [f"--egress=video@{name}={each.getsockname()[1]}" for name, each in zip(_VIEWERS, viewers)]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True) as run:
        next(line for line in run.stderr or () if "real time runs" in line)
        time.sleep(0.5)
        sent, delays_ms = _stream(port, mbps, viewers)
        run.send_signal(signal.SIGINT)
        run.communicate()
    summary = json.loads((folder / "summary.json").read_text())
    return [
        "yes" if summary["real_time"]["kept"] else "no",
        f"{len(delays_ms) / len(viewers) / sent:.2%}",
        f"{fmean(delays_ms):.0f}",
        f"{summary['measured_delay_ms']['mean']:.0f}",
    ]


def main() -> None:
    print("| engine | Mbps | real time kept | came out | delay (ms) | the model's |\n" + "|---" * 6 + "|")
    with tempfile.TemporaryDirectory() as folder:
        for name, (options, rates) in _ENGINES.items():
            for mbps in rates:
                print(
                    f"| {name} | {mbps} | {' | '.join(_measure(options, mbps, Path(folder)))} |", flush=True
                )


if __name__ == "__main__":
    main()
