"""The engines: the ways to run a plan. All give the same results, and differ in where the nodes run.

- `sim.py`: every node is a task of this process. Read this first, and then `coordinator.py`, which feeds the
  nodes their inputs and collects their reports. `local_agents.py` makes the tasks.
- `udp.py`: the nodes are in other processes. `node_processes.py` starts those, `server.py` lets them join,
  and `supervisor.py` rolls the run back when one is lost.
- `dask/`: the same, with the processes on a Dask cluster.
- `array/`: one compiled loop over all nodes, with no agents and no messages.

A *start* is one unbroken stretch of a run, from slot 0 or from a snapshot. A run that is neither changed nor
disturbed needs only one. `snapshot_schedule.py` says when snapshots are taken.
"""
