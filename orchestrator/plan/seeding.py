"""Random streams keyed by seed and purpose, so that every algorithm and engine meets the same inputs."""

from collections.abc import Iterable
from hashlib import sha256
from typing import Any

import numpy as np


def random_stream(seed: int, *purpose: str) -> np.random.Generator:
    key = sha256("\0".join(purpose).encode()).digest()
    return np.random.Generator(np.random.PCG64([seed, int.from_bytes(key)]))


def states_of(streams: Iterable[np.random.Generator]) -> list[Any]:
    """As plain data, for a snapshot."""
    return [stream.bit_generator.state for stream in streams]


def restore_states(streams: Iterable[np.random.Generator], states: Iterable[Any]) -> None:
    for stream, state in zip(streams, states):
        stream.bit_generator.state = state
