"""Users' rules: a function that gives the weight of each candidate move, in place of its base algorithm's.

`definition.py` has the decorator and a rule's parameters, and `records.py` what a rule is shown. `policy.py`
calls it on the agents, and `results.py` says what is wrong with a call. `code.py` reads a rule's code, to
find what it needs and whether the array engine can compile it.

A *controller* nudges the weights through one such rule: see `controller.py`, and `steered.py` for the agents.
"""
