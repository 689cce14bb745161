"""Running on a Dask cluster. Dask only places processes: no message of a node passes through it.

Start with `engine.py`, which runs groups of nodes on the workers. `workers.py` is the connection to the
scheduler, and studies use it too. `tasks.py` and `child_process.py` are what runs on a worker.
"""
