"""The vocabulary that all formats share: what a single name or value in a file means.

Start with `attributes.py`, which says what an attribute's or a column's name means, and then read
`attribute_matching.py`, which chooses the attributes that hold capacity, cost, latency and cpu.

- `read_options.py`: what a scenario may say about how its files are read.
- `text.py` decodes bytes, and `quantities.py` parses numbers and units.
- `captions.py` finds a unit in a title, `speeds.py` a speed in a label, and `geography.py` a latency in
  coordinates.
- `messages.py`: the pieces that errors and notes are made of.
"""
