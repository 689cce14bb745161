"""A UCNC source's lightest tree, exactly, by the method of Dreyfus and Wagner.

`cost[subset, v]` is the weight of the lightest tree from vertex v to a subset of the terminals, given as a
bit mask. Such a tree is a path to a fork, from where two smaller subsets are served. So subsets are taken in
rising order: first each vertex gets its best fork, and then Dijkstra's algorithm extends paths backwards.
"""

from gdcnc.orchestrator.engines.array.compiling import compiled
from gdcnc.orchestrator.engines.array.network import Ints
from gdcnc.orchestrator.engines.array.pools import NONE
from gdcnc.orchestrator.engines.array.routing.arrays import (
    ABSENT,
    DOWN,
    HAS_OVERFLOWED,
    IDLE,
    Arrays,
    Scratch,
)
from gdcnc.orchestrator.engines.array.routing.routes import FORK, route_of_tokens
from gdcnc.orchestrator.engines.array.routing.weights import (
    UNREACHED,
    ZERO,
    add,
    is_lighter,
    product,
    read,
    write,
)


@compiled
def lightest_tree(arrays: Arrays, source: int) -> tuple[int, int]:
    """Returns its route and how many edges it has. Those are left in `scratch.steps`, in prefix order."""
    graphs, scratch, first = arrays.graphs, arrays.scratch, arrays.graphs.sources[source].first_vertex
    while True:
        is_first_time = graphs.idle_route[source] == NONE
        if not is_first_time and _is_idle_tree_still_idle(arrays, source):  # Then no other can be lighter.
            for step in range(graphs.idle_step_count[source]):
                scratch.steps[step] = graphs.idle_steps[first + step]
            return graphs.idle_route[source], graphs.idle_step_count[source]
        _weigh_edges(arrays, source, is_first_time)
        _find_costs(arrays, source)
        tokens, steps = _trace_back(arrays, source)
        if graphs.sources[source].timed_destinations:
            _add_times_to_leaves(arrays, source, tokens)
        route = route_of_tokens(arrays.cells, scratch.tokens, tokens, scratch.stack)
        if not is_first_time:
            return route, steps
        graphs.idle_route[source], graphs.idle_step_count[source] = route, steps
        for step in range(steps):
            graphs.idle_steps[first + step] = scratch.steps[step]


@compiled
def _add_times_to_leaves(arrays: Arrays, source: int, tokens: int) -> None:
    """Under a deadline, each leaf says how many slots the route takes to it."""
    scratch, destinations = arrays.scratch, arrays.graphs.sources[source].timed_destinations
    times, top, step = scratch.stack, 0, 0  # To the root of each subtree that is yet to come.
    times[0] = 0
    for position in range(tokens):
        if scratch.tokens[position] == FORK:
            times[top + 1], top = times[top], top + 1
        elif scratch.tokens[position] % 2:
            scratch.tokens[position] += 2 * times[top] * destinations
            top -= 1
        else:
            times[top] += 1 + arrays.graphs.edges[scratch.steps[step]].lag
            step += 1


@compiled
def _is_idle_tree_still_idle(arrays: Arrays, source: int) -> bool:
    graphs, first = arrays.graphs, arrays.graphs.sources[source].first_vertex
    for step in range(first, first + graphs.idle_step_count[source]):
        if arrays.control.report[graphs.edges[graphs.idle_steps[step]].entry] != IDLE:
            return False
    return True


@compiled
def _weigh_edges(arrays: Arrays, source: int, as_if_idle: bool) -> None:
    graph = arrays.graphs.sources[source]
    # A cost sums at most this many weights, and that must not carry from one part of a limb into the next.
    most_terms = graph.vertices * graph.terminals + 1
    down = 2**60 // most_terms
    most_high_limb = down // most_terms
    for index in range(graph.edges):
        edge = arrays.graphs.edges[graph.first_edge + index]
        report = IDLE if as_if_idle else arrays.control.report[edge.entry]
        high, low = down, 0
        if report != DOWN:
            high, low = product(edge.slope, report - IDLE)
            high, low, _ = add((high, low, 0), (edge.price_high, edge.price_low, 0))
            if high >= most_high_limb or report >= 2**62:
                arrays.queues.counters[HAS_OVERFLOWED], high, low = True, 0, 0
        write(arrays.scratch.weight[index], (high, low, edge.tie_break))


@compiled
def _find_costs(arrays: Arrays, source: int) -> None:
    graphs, cost, graph = arrays.graphs, arrays.scratch.cost, arrays.graphs.sources[source]
    terminal = graph.first_terminal
    for subset in range(1, 1 << graph.terminals):
        for vertex in range(graph.vertices):
            write(cost[subset, vertex], UNREACHED)
        part = all_but_lowest = subset & (subset - 1)
        if not part:
            for index in range(graphs.terminal_start[terminal], graphs.terminal_start[terminal + 1]):
                write(cost[subset, graphs.terminal_vertices[index]], ZERO)
            terminal += 1
        while part:
            for vertex in range(graph.vertices):
                forked = add(read(cost[part, vertex]), read(cost[subset ^ part, vertex]))
                if is_lighter(forked, read(cost[subset, vertex])):
                    write(cost[subset, vertex], forked)
            part = (part - 1) & all_but_lowest
        _extend_paths(arrays, source, cost[subset])


@compiled
def _extend_paths(arrays: Arrays, source: int, cost: Ints) -> None:
    """Only from vertices that are lighter than the root: the root's own tree could replace any other's."""
    graphs, scratch, graph = arrays.graphs, arrays.scratch, arrays.graphs.sources[source]
    root, length = graph.node, 0
    for vertex in range(graph.vertices):
        scratch.heap_position[vertex] = ABSENT
        if is_lighter(read(cost[vertex]), read(cost[root])):
            _sift_up(scratch, cost, vertex, length)
            length += 1
    while length:
        vertex, length = scratch.heap[0], length - 1
        from_here = read(cost[vertex])
        if not is_lighter(from_here, read(cost[root])):
            return
        _sift_down(scratch, cost, scratch.heap[length], length)
        row = graph.first_vertex + vertex
        for index in range(graphs.incoming_start[row], graphs.incoming_start[row + 1]):
            edge = graphs.incoming[index]
            tail = graphs.edges[graph.first_edge + edge].tail
            through = add(from_here, read(scratch.weight[edge]))
            if not is_lighter(through, read(cost[tail])):
                continue
            write(cost[tail], through)
            position = scratch.heap_position[tail]
            if position == ABSENT:
                position, length = length, length + 1
            _sift_up(scratch, cost, tail, position)


@compiled
def _sift_up(scratch: Scratch, cost: Ints, vertex: int, position: int) -> None:
    heap, weight = scratch.heap, read(cost[vertex])
    while position:
        parent = heap[(position - 1) >> 1]
        if not is_lighter(weight, read(cost[parent])):
            break
        heap[position], scratch.heap_position[parent] = parent, position
        position = (position - 1) >> 1
    heap[position], scratch.heap_position[vertex] = vertex, position


@compiled
def _sift_down(scratch: Scratch, cost: Ints, vertex: int, length: int) -> None:
    """Puts the vertex in place of the heap's top."""
    heap, weight, position = scratch.heap, read(cost[vertex]), 0
    while 2 * position + 1 < length:
        child = 2 * position + 1
        if child + 1 < length:
            child += is_lighter(read(cost[heap[child + 1]]), read(cost[heap[child]]))
        if not is_lighter(read(cost[heap[child]]), weight):
            break
        heap[position], scratch.heap_position[heap[child]] = heap[child], position
        position = child
    heap[position], scratch.heap_position[vertex] = vertex, position


@compiled
def _trace_back(arrays: Arrays, source: int) -> tuple[int, int]:
    """Writes the tree's tokens and edges, with the agents' ties. Returns their counts."""
    graphs, scratch, graph = arrays.graphs, arrays.scratch, arrays.graphs.sources[source]
    cost, stack = scratch.cost, scratch.stack
    stack[0], stack[1] = (1 << graph.terminals) - 1, graph.node
    depth, tokens, steps = 2, 0, 0
    while depth:
        depth -= 2
        subset, vertex = stack[depth], stack[depth + 1]
        here, token = read(cost[subset, vertex]), FORK
        part = all_but_lowest = subset & (subset - 1)
        while part and add(read(cost[part, vertex]), read(cost[subset ^ part, vertex])) != here:
            part = (part - 1) & all_but_lowest
        if part:
            stack[depth], stack[depth + 2], stack[depth + 3] = part, subset ^ part, vertex
            depth += 4
        elif here == ZERO:
            terminal = 0
            while subset >> (terminal + 1):
                terminal += 1
            token = 2 * graphs.terminal_destination[graph.first_terminal + terminal] + 1
        else:
            row = graph.first_vertex + vertex
            for index in range(graphs.outgoing_start[row], graphs.outgoing_start[row + 1]):
                edge = graphs.edges[graph.first_edge + graphs.outgoing[index]]
                if add(read(scratch.weight[graphs.outgoing[index]]), read(cost[subset, edge.head])) == here:
                    token, scratch.steps[steps] = edge.token, graph.first_edge + graphs.outgoing[index]
                    stack[depth + 1], depth, steps = edge.head, depth + 2, steps + 1
                    break
        scratch.tokens[tokens] = token
        tokens += 1
    return tokens, steps
