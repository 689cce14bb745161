"""What a run produces: the totals of the nodes' reports, the summary, and the run folder.

Start with `live_run.py`, which is what an engine holds of a run, and explains snapshots and roll-back.

- `measures/` adds up the nodes' reports, in memory.
- `summary.py` turns those totals into summary.json and network.json. `summary_text.py` puts a summary into
  words.
- `folder/` writes and reads the files of a run folder.
"""
