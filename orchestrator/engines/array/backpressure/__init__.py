"""The backpressure family and `stationary`, on arrays.

Read `slot.py` first, which lists the steps of a slot, and then `arrays.py`, which says what each array holds.
`store.py` holds the packets and moves them, and the other steps only decide. `packets.py` reports on the
store. `family.py` is what the driver sees; it builds the arrays with `setup.py`, and saves them with
`snapshots.py`. `users_rule.py` has the steps that a user's rule adds, with `rule_records.py` and
`rule_setup.py`. `steering.py` and `steering_setup.py` serve a controller or an environment that nudges the
weights.
"""
