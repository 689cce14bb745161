"""What a node does only for a custom policy, which is one that a user wrote.

`capacity_check.py` holds it to the network's capacities, `state.py` saves what it adds to its base class, and
`errors.py` points to the line of the user's code at which it failed.
"""
