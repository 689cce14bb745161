"""The largest load and the least cost that any policy can reach, from a linear program.

Start with `program.py`, which writes the program out. Then:

- `objectives.py`: its two objectives. No answer leaves that file without a proof.
- `solver.py`: scales the program, and hands it to HiGHS. `certificates.py` proves its answers.
- `bound.py`: the way in, for `gdcnc bound` and the studies.
- `columns.py`: the same optima over whole trees, which `cheapest_trees.py` finds. That is far quicker with
  many destinations, and `on_time.py` uses it for deadlines.
- `edspa.py`: the optimum of EDSPA, which needs no program.
- `chances.py`: turns the optimal flows into the randomized policy `stationary`.

The *load* is a factor on all of a scenario's source rates. An *arc* is a link or a processor.
"""
