"""The packets that a node holds. A policy decides what moves, and its store carries that out.

`queues.py` is the store itself, for queues that `table.py` numbers. Whether it keeps plain lengths, numbered
ranges, or the groups by age of `ages.py` is chosen once, at set-up, and a policy need not know. Source
routing has a store of another shape, in `policies/routing/batch_store.py`. Both book the end of a packet's
way in `accounts.py`, and keep to the limit of `buffer.py`. `waits.py` is for rules that weigh waiting times.
"""
