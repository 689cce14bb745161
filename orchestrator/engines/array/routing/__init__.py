"""UCNC and EDSPA on arrays.

Read `slot.py` first, which lists the steps of a slot, and then `arrays.py`, which says what each array holds.
Routes, queued packets and messages on links come and go, so they live in the pools of `../pools.py`.
`store.py` holds the packets, and `forwarding.py` serves its queues.
`family.py` is what the driver sees; it builds the arrays with `setup.py`, and saves them with `snapshots.py`.
"""
