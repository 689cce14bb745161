"""The gdcnc command. Each command is a thin function that parses, calls the layers below, and prints.

Start with `main.py`, which lists the commands and turns errors into exit codes.

- `run.py`: run, orchestrate, resume and change.
- `node.py`: node, which is one process of a distributed run.
- `scenarios.py`: check, examples, init and bound.
- `run_folder.py`: logs, explain, watch, replay, trace and report.
- `studies.py`: sweep, search, overhead and reproduce.
- `docker.py`: emulate, compose and clean.

`options.py` has the options that commands share, and `terminal.py` their tables and progress bars. A
command's docstring is its line in `--help`. Heavy libraries are imported only inside the command that needs
them, since every node's process starts through this package.
"""
