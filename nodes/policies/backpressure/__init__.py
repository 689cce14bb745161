"""The backpressure family: GDCNC, its biased and restricted variants, `adaptive`, `lean` and `tempo`.

A node keeps a queue for each *status*: the set of destinations that a packet still has to reach. Each queue
has a *pressure*, and in every slot each link sends from where pressure is high to where it is low.

Read `rule.py` first, which is the decision itself. `policy.py` keeps the queues, exchanges their lengths and
carries the decisions out, and `queues.py` says how queues are numbered. `rounds.py` shares the packets out
among the decisions, and `adaptive.py` adds a learned bias.
"""

from gdcnc.nodes.policies.backpressure.policy import Backpressure

__all__ = ["Backpressure"]
