"""The radio channel: where users walk, and each link's signal-to-noise ratio per watt.

A link loses a fixed number of decibels, more with its length, and a normally distributed number, the
*shadowing*, which is drawn anew for each direction and slot. Users take a normally distributed step in
each slot.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gdcnc.nodes.briefing import BATCH_SLOTS
from gdcnc.orchestrator.plan.seeding import random_stream, restore_states, states_of
from gdcnc.orchestrator.scenario.document import WirelessTable
from gdcnc.orchestrator.scenario.network import Scenario

Floats = NDArray[np.float64]

_NORMAL_QUADRATURE = np.polynomial.hermite_e.hermegauss(32)
"""Points and weights for averaging over a standard normal variable."""


def snr_per_watt(wireless: WirelessTable, distance_m: Floats, shadowing: Floats) -> Floats:
    """`shadowing` is in standard deviations."""
    noise_dbw = wireless.noise_dbm_hz - 30 + 10 * math.log10(wireless.bandwidth_mhz * 10**6)
    fixed_db = 32.4 + 20 * math.log10(wireless.carrier_ghz) - wireless.antenna_gain_db + noise_dbw
    loss_db = fixed_db + 31.9 * np.log10(np.maximum(distance_m, 1)) + float(wireless.shadowing_db) * shadowing
    ratio: Floats = np.exp(loss_db * (-math.log(10) / 10))
    return ratio


def mean_bits_per_hertz(wireless: WirelessTable, distance_m: float, watts: float) -> float:
    """Shannon's rate, averaged over the shadowing."""
    points, weights = _NORMAL_QUADRATURE
    ratios = snr_per_watt(wireless, np.array(distance_m), points)
    return float(weights @ np.log1p(ratios * watts) / weights.sum() / math.log(2))


class Fading:
    def __init__(self, scenario: Scenario, links: Sequence[tuple[int, int]]) -> None:
        nodes, seed = scenario.nodes, scenario.document.run.seed
        self._wireless = wireless = scenario.document.wireless
        # Below, a radio is an index into this list.
        radio_nodes = sorted({node for link in links for node in link})
        self._tails = np.searchsorted(radio_nodes, [tail for tail, _ in links])
        self._heads = np.searchsorted(radio_nodes, [head for _, head in links])
        self._free_positions = np.array([nodes[node].position for node in radio_nodes], dtype=float)
        """Where each radio would be if the area had no walls."""
        self._walk_streams = {
            radio: random_stream(seed, "walk", nodes[node].name)
            for radio, node in enumerate(radio_nodes)
            if nodes[node].radio == "ue" and wireless.step_m
        }
        self._shadowing_streams = [
            random_stream(seed, "shadowing", nodes[tail].name, nodes[head].name) for tail, head in links
        ]
        self._all_streams = [*self._walk_streams.values(), *self._shadowing_streams]

    def draw(self) -> Floats:
        """The next batch of ratios, indexed [slot, link]: 0 where the link's ends are out of range."""
        if not self._shadowing_streams:
            return np.zeros((BATCH_SLOTS, 0))
        positions = np.stack([self._walk(radio) for radio in range(len(self._free_positions))])
        offsets = positions[self._tails] - positions[self._heads]
        distances = np.sqrt(offsets[:, 0] ** 2 + offsets[:, 1] ** 2)
        shadowing = np.stack([stream.standard_normal(BATCH_SLOTS) for stream in self._shadowing_streams])
        ratios = snr_per_watt(self._wireless, distances, shadowing)
        return np.ascontiguousarray(np.where(distances <= float(self._wireless.range_m), ratios, 0.0).T)

    def _walk(self, radio: int) -> Floats:
        """Its positions in the next batch, indexed [axis, slot]."""
        start, side = self._free_positions[radio, :, None], float(self._wireless.area_m)
        if radio not in self._walk_streams:
            return np.broadcast_to(start, (2, BATCH_SLOTS))
        steps = self._walk_streams[radio].normal(0, float(self._wireless.step_m), (2, BATCH_SLOTS))
        path: Floats = np.cumsum(np.hstack([start, steps]), axis=1)
        self._free_positions[radio], path = path[:, -1], path[:, :-1]
        if np.abs(path).max() > side / 2:
            # Folding a free walk into the area gives one that reflects at the walls.
            path = side / 2 - np.abs((path + side / 2) % (2 * side) - side)
        return path

    def save(self) -> Any:
        return self._free_positions.tolist(), states_of(self._all_streams)

    def restore(self, saved: Any) -> None:
        positions, states = saved
        self._free_positions = np.array(positions, dtype=float)
        restore_states(self._all_streams, states)
