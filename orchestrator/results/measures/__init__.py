"""Measuring a run from the reports of its nodes. Nothing here touches a file.

Start with `collector.py`, which keeps the totals. It hands the reports on to:

- `audit.py`: the check of tracked packets, and their delays.
- `timeliness.py`: the share on time, under deadlines. `datagrams.py`: what became of real traffic.
- `age_of_information.py`: how old the queue state behind a decision gets.
- `trend.py` and `backlog_history.py`: how backlogs develop. From them `steadiness.py` judges whether the run
  reached a steady state, and `overload.py` overrules it where the load is known to be beyond capacity.

`overhead.py` works out the control traffic from the totals, and `schema.py` lists the keys of the summary.
"""
