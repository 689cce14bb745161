"""Environments for learning: the array engine, stepped from outside, with an agent for each node.

`episode.py` steps one run, and needs no library for learning. `parallel.py` is the PettingZoo environment
that `gdcnc.env` returns. `central.py` shows it to Gymnasium as one agent, and `vector.py` to
Stable-Baselines3 as one environment for each node.
"""
