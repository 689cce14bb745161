"""The control algorithms. A policy decides what one node's links and processor do with its packets.

`interface.py` says what a node asks of a policy. There are three families:

- `backpressure/`: GDCNC and its variants. Read `backpressure/rule.py` first.
- `routing/`: UCNC and EDSPA, in which the source chooses each packet's whole route.
- `timely/`: for deadlines, with a value for each number of slots that a packet has left.

`rules/` lets a user's function weigh the moves of backpressure, and `custom/` holds the checks on a policy
class that a user wrote. `registry.py` finds either by its name.
"""
