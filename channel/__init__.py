"""How bytes reach a neighbour: messages, barrier, reliability, links, faults and metering."""
