"""The files of a run folder, which docs/run-folder.md describes.

Start with `writer.py`, which writes a folder, and `reader.py`, which reads one for `gdcnc.read`.

- `files.py`: naming folders, and writes that a crash cannot leave half done.
- `lock.py`: whether a run is still writing to a folder.
- `snapshot_store.py`, `metrics_file.py` and `timeline.py`: one kind of file each.
- `traffic_files.py`: the arrivals at each ingress, and the capture.
- `log_merge.py` and `log_advice.py`: the nodes' logs, as `gdcnc logs` shows them.
"""
