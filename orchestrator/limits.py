"""Sizes past which input is refused at once. docs/limits.md lists the main ones."""

# Files
FILE_BYTES = 32 * 2**20
NESTING = 100
NAME_CHARACTERS = 200
LINE_CHARACTERS = 100_000
NUMBER = 10**15

# Networks
NODES = 10_000
LINKS = 200_000
RADIO_LINKS = 20_000
FILE_ITEMS = 10 * LINKS
"""Elements, values, lines or cells. No file within the limits on nodes and links needs more."""
SERIES_RATES = 500_000
"""Rows of a trace or of a table of demands, and matrices times pairs of nodes in a series that is played."""
LAG_SLOTS = 10_000
LAG_SLOTS_IN_ALL = 5_000_000

# Services and algorithms
STAGES = 64
"""Functions in one chain."""
LIFETIME_SLOTS = 10_000
"""A service's deadline."""
TIMELY_LIFETIME_SLOTS = 1000
TIMELY_STEPS = 200_000_000
"""Choices times their lifetime, times the nodes and one-way links: what `timely` weighs in each period."""
FULL_DESTINATIONS = 10
"""Destinations of one service, for an algorithm that keeps a queue for every subset of them."""
TREES = 1000
TOLERANCE = 10**9
CHOICES = 2_000_000
"""Ways in which one node can forward or duplicate a packet."""
QUEUES = 20_000_000
"""Queues at a node, times the number of nodes and one-way links."""
PAST_VIEWS = 50_000_000
"""Past queue lengths that the array engine keeps, for links with latency."""

# Runs
SLOTS = 10**9
TICKS = 2**62
"""Traffic in a run, so that every total fits in 64 bits."""
PROCESSES = 256
PROGRAM_VARIABLES = 1_000_000
"""Variables of the linear program."""
SWEEP_RUNS = 100_000
CELLS = 10_000_000
"""Of all nodes' actions together."""
