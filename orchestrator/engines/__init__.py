"""The ways to run a plan: in one process, over UDP, in containers, or as arrays."""
