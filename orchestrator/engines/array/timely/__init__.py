"""`timely` on arrays. Its packets are in the store of `backpressure/`.

Read `slot.py` first, which lists the steps of a slot, and then `arrays.py`. `values.py` learns and
advertises, and `sharing.py` decides. `family.py` is what the driver sees.
"""
