"""The backpressure family: GDCNC, its biased and restricted variants, `adaptive`, `lean` and `tempo`.

A node keeps a queue for each *status*: the set of destinations that a packet still has to reach. Each queue
has a *pressure*, and in every slot each link sends from where pressure is high to where it is low.

Read `rule.py` first, which is the decision itself. `policy.py` exchanges the queues' lengths and applies the
rule, and `queues.py` turns lengths into pressures. `rounds.py` shares the packets out among the decisions,
and `adaptive.py` adds a learned bias. The packets themselves are in `nodes/store/`.
"""

from gdcnc.nodes.policies.backpressure.policy import Backpressure

__all__ = ["Backpressure"]
