"""Everything that sees the whole network: it sets a run up, starts the nodes, and adds up what they report.

The orchestrator makes no routing decision. Those are all made in `nodes/`.

To follow one run, start at `run` in `api.py`. The command `gdcnc run` takes the same steps:

1. `scenario/` reads the TOML file and checks it, which gives a `Scenario`. `formats/` reads the topology and
   traffic files that it names.
2. `plan/` computes all that is fixed before slot 0, which gives a `Plan`. From it each node gets its
   briefing, which is all that the node knows of the network.
3. `runs/settings.py` checks the options and picks an engine. `runs/saved_run.py` opens the run's folder.
4. An engine from `engines/` runs the nodes: as tasks in this process (`sim`), as processes (`udp`), or as one
   compiled loop (`array`). It feeds them arrivals, and takes a report from each after every window of slots.
5. `results/` adds the reports up, checks that no traffic has vanished, and writes the summary and the folder.
6. `report/` draws report.html from that folder.

The other parts build on such runs:

- `cli/`: the commands. `examples/`: the scenarios that they know by name.
- `studies/`: many runs, such as sweeps and the comparison of overhead.
- `learning/`: environments in which a learner steps a run.
- `optimum/`: the linear program that gives a scenario's capacity and least cost.
- `containers/`: a run with its nodes in Docker containers.
- `watch/`: the page that shows a live run, and changes it.

`errors.py` has the two exceptions that users see, `limits.py` the largest inputs that are accepted, and
`stages.py` the way in which a slow command says what it is doing.
"""
