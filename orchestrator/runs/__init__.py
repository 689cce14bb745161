"""One run from start to finish, and what can be done with its folder afterwards.

Start with `settings.py`, which turns options and a scenario into a plan (see `planning.py`) and an engine.

- `measure.py` makes a run that keeps only its summary, and `saved_run.py` one that keeps a folder.
- `live_changes.py` changes a live run, and `resume.py` goes on with one that stopped.
- `explain.py` shows one node's slot, and `packet_tree.py` one packet's path. Both run the scenario again.
  `explanation_text.py` puts an explanation into words.
- `replay.py` runs one node again alone, from its recording. `decoding.py` reads a capture of its messages.
- `provenance.py` identifies the code that made a result.
"""
