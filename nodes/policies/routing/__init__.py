"""Source routing: the source chooses a packet's whole multicast tree, and the packet carries it.

EDSPA always takes the same shortest-path tree. UCNC takes the lightest tree under *virtual queues*, which
count the load that has been routed through each link and processor. So its sources need the state of the
whole network, and collecting that is the overhead against which GDCNC is measured.

Read `forwarding.py` first, which routes packets and serves `batch_store.py`, and then `ucnc.py`.
`tree_selection.py` weighs the edges, `trees.py` finds the lightest tree, and `control_plane.py` carries loads
and reports.
"""
