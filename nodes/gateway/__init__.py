"""Where real traffic enters and leaves a node: its *ingresses* and *egresses*, together called its *ends*.

Read `gateway.py` first. `ends.py` has the sockets and files, `clock.py` keeps real time, and `order.py` holds
datagrams until it is their turn. `places.py` reads what the user wrote.
"""
