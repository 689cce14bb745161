"""`gdcnc overhead`: the control traffic of several algorithms, in steady runs on the same arrivals.

Start with `comparison.py`, which plans and runs the study. It takes its networks from `axes.py`, their
capacities from `capacity.py`, and what nodes must be told at set-up from `setup_cost.py`. `means.py` averages
the runs, and the report is made by `presentation.py`, with `figures.py` and `notes.py`.
"""
