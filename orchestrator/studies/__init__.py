"""Questions that take many runs to answer.

A *study* turns its question into independent *jobs*, and the jobs' results into *rows*, one for each run.
Runs that differ only in their seed make a *point*, which holds their means. Last come the report's sections.

Start with `sweeps.py` and `sweep_points.py`, the simplest study. The others are in `overhead/` and `paper/`.
They share:

- `study.py`: the study's folder.
- `workers.py`: runs jobs, by `local_jobs.py` or `cluster_jobs.py`, and keeps results in `job_store.py`.
- Kinds of job: `jobs.py` for one plain run, `until_steady.py` for a run that is made longer until it is
  steady, and `search.py` with `probe.py` for the largest load that an algorithm carries. `capacity.py`
  finds what a utilization is a share of, and `agent_check.py` checks `array` against the agents.
- `columns.py`, `rows.py`, `estimates.py` and `sections.py`: from results to rows, means, tables and figures.
- `generators.py`: scenarios that are made up from a seed.
"""
