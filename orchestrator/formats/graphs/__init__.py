"""One reader for each graph format. Each parses its syntax, and hands what it finds to a `Builder`.

`brite.py` is the shortest, and the one to copy for a new format. `lines.py` serves the formats with one entry
on each line, and `xml_tree.py` those in XML.
"""
