"""How bytes travel between nodes, and between a node and the orchestrator. Nothing here knows a policy.

Start with `ports.py`, which is all that a node sees of its links. A message then goes down this list, and
comes up it again at the neighbour. Between two nodes of one process it passes straight from port to port.

- `messages.py`: the two messages of a slot, and their encoding. `meter.py` counts their bytes.
- `payload.py`: the users' own datagrams, which follow a DATA.
- `ports.py`: sending and receiving. `barrier.py` is the wait that keeps neighbours in step.
- `trunks.py`: all the links between two processes, carried together.
- `reliable.py`: delivery in order and exactly once, by acknowledgement and retransmission.
- `datagram.py`: the header and the authentication tag.
- `sockets.py`: the UDP socket. `faults.py` loses, repeats and delays datagrams on request.

The orchestrator reaches a node by a separate *control stream*: see `streams.py`, and `handshake.py` for how
it opens. `virtual_time.py` is the event loop of the sim engine, and `pcap.py` reads and writes capture
files. docs/protocol.md has the wire format.
"""
