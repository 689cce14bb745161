"""Set-up: what is computed once before a run, and the random inputs that the run is fed.

Start with `plan.py`, which gathers all of it and gives each node its briefing. The words tick, layer,
resource, peer and lag are defined in `nodes/briefing.py`.

- For every algorithm: `fabric.py` is the network in the nodes' units, and `algorithms.py` says what each
  algorithm needs. `policy_imports.py` finds the code that a custom policy depends on.
- For backpressure: `queue_table.py` numbers the queues and choices, and `clustering.py` finds the duplication
  trees of the restricted variants. `bias.py` computes the fixed biases, and `adaptive_setup.py` what
  a learned bias is told. `scales.py` says what eta is measured in.
- For source routing: `routing_setup.py` and `control_trees.py`.
- For `timely`: `timely_setup.py`. For real traffic: `traffic_setup.py`.
- Warnings for the user: `eta_notes.py`, `deadline_notes.py` and `arrival_notes.py`.
- Random inputs: `inputs.py` draws `arrivals.py` and `fading.py`, from the streams of `seeding.py`.
- Which nodes share a process: `partition.py` and `bisection.py`.
"""
