"""What one network node knows and does. Nothing here can see the whole network.

Start with `node.py`, which takes a node through the steps of one slot. It leans on a few small files:

- `briefing.py`: all that a node is told, and the words that the rest of the code uses.
- `inbox.py`: the messages that a node waits for. `latency.py` adds links that delay them.
- `ledger.py`: what a node counts about itself.
- `store/`: the packets that a node holds.
- `policies/`: the algorithms, which decide what happens to them.
- `payload/`: the users' own datagrams, in a run with real traffic.

`runtime/` runs a node as an asyncio task or a process, and `inspection/` logs, records and explains it.
`gateway/` has the sockets and files at which real traffic enters and leaves.
"""
