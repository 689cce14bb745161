"""`timely`: for scenarios in which every service has a deadline. It exchanges no queue lengths.

Each link and processor has a *price*: a running mean of what a little more capacity would have gained there.
Each node learns from its neighbours the *value* of a packet, for each queue and each number of slots left.
That is the copies which it can still deliver in time, less the prices on its way.

Read `policy.py` first, which lists the steps of a slot. `values.py` learns and advertises the values, and
`sharing.py` shares a slot's capacity out. `setup.py` has the constants, and what a node is told and saves.
"""
