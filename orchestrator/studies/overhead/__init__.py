"""`gdcnc overhead`: the control traffic of several algorithms, on the same arrivals.

Start with `comparison.py`, which plans and runs the study.

- What runs: `design.py` has what the user asked for, `axes.py` what can vary, `networks.py` the networks
  and their loads, `tolerances.py` each algorithm's tolerances, and `lengths.py` how long it runs.
- What is measured: `measures.py` has the ways to count bytes, and `setup_cost.py` what nodes are told at
  set-up. `means.py` averages the runs.
- What is shown: `presentation.py`, with `conclusions.py`, `figures.py`, `latex.py` and `notes.py`.
"""
