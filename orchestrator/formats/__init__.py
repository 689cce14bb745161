"""Reads the files that users bring: topologies, demands and traces.

Start with `readers.py`, the way in, and `topology.py`, which is what comes out. Between them:

1. `detection.py` tells a file's format from its content, and picks a reader from `graphs/` or `tables/`.
2. The reader hands each node, link and demand to the `Builder` of `builder.py`, as the file has it.
3. The builder gives the attributes their meaning with `values/`, settles which links are one-way with
   `direction.py`, adds the notes of `reading_notes.py`, and returns a `Topology`.

`demands.py` reads a second file with demands, `tables/traces.py` reads arrival traces, and
`first_scenario.py` writes the scenario that `gdcnc init` prints.

These words are used throughout:

- A *note* is a line for the user about something that was guessed, skipped or changed.
- An *origin* is what a message calls the file or sheet, and a *place* is a spot in it, such as "line 3".
- The *ends* of a link or a demand are its source and its target.
- A *caption* is text around the data that may state a unit: a title, a comment or a sheet's name.
"""
