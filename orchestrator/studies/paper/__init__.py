"""`gdcnc reproduce`: the experiments of the GDCNC paper, and a verdict on each of its claims.

The paper does not say where its users stand. So each experiment is run on several *layouts*: random
placements of the users, and of each service's source and destinations. D is the number of destinations.

Start with `reproduction.py`. It runs what `cases.py` lists, and `results.py` looks numbers up in the rows.
`printed_numbers.py`, `claims.py` and `figures.py` each make a section of the report. `uplink.py` helps to
explain why optimal power gains little on some layouts.
"""
