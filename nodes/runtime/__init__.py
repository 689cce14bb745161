"""Running a node for real: as an asyncio task, with links to its neighbours and to the orchestrator.

Read `agent.py` first: its loop calls the steps of `nodes/node.py` and waits between them. `process.py` puts
one or more agents in a process of their own, as a container does.
"""
