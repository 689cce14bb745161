"""The array engine: the whole network as numpy arrays, and one loop over slots that numba compiles.

The agents are the system, and this engine is the instrument for long runs and many seeds. It gives the same
digest and the same count of bytes, yet shares no decision code with the agents, and never calls their encoder
to meter a message. So each checks the other. It sees all queues at once, and the match shows that what an
agent knows locally is enough. To match, each floating-point operation here must be the agents' own, in the
same order.

Read `driver.py` first. It runs the compiled loop from one event, window or snapshot to the next, and all that
is rare happens there, in plain Python. `network.py` has the arrays that all algorithms use. `backpressure/`,
`routing/` and `timely/` each have the state and the loop of one family; start with their `slot.py`.
`rule_compiler.py` compiles a user's rule, with `like_python.py`.
"""
