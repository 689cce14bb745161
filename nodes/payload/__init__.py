"""Real traffic inside a node: the users' datagrams, which travel with the ticks that stand for them.

A datagram arrives as some ticks, and its bytes go wherever the last of them goes. Tracking already tells
which ticks move, so no policy knows of any of this. Read `carrier.py` first. `held.py` keeps the bytes, and
`counts.py` says what is counted. The sockets and files at which datagrams enter and leave are in
`nodes/gateway/`.
"""
