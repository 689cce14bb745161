"""From a scenario file to a checked `Scenario`.

Start with `loading.py`, whose `load` takes these steps:

1. `parsing.py` reads the TOML, and `overrides.py` applies `--set` and the like to it.
2. `document.py` checks each key by itself. The result is a `Document`, which still has names for nodes.
3. `inlining.py` copies in the topology and the traces, so that the document stands alone.
4. `resolving.py` checks the names against each other, and makes the `Scenario` of `network.py`.
5. `feasibility.py` refuses traffic that could never be delivered.

The other files answer small questions about a scenario, for the layers above.
"""
