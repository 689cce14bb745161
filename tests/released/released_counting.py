"""A policy with state of its own, written against the manual of 0.2.0."""

import gdcnc


class Counting(gdcnc.Backpressure):
    """Rests in every fifth slot in which it holds packets."""

    calls = 0

    def choose(self):
        self.calls += 1
        if self.calls % 5 == 0:
            return []
        kept = []
        for each in super().choose():
            queue, resource = each.choice.queue, self.resources[each.resource]
            layer = self.table.layer[queue]
            assert queue in self.backlogged and self.own.pressure[queue] > 0 and self.table.owed[queue]
            assert each.choice in self.table.choices[queue] and self.briefing.layers[layer]
            assert resource.price >= 0 and each.ticks <= resource.capacity_ticks[layer]
            assert all(view.lengths[queue] >= 0 for view in self.ahead) and not self.fading
            kept.append(gdcnc.Decision(each.priority, each.resource, each.choice, each.ticks))
        return kept

    def save_state(self):
        return {"calls": self.calls}

    def restore_state(self, state):
        self.calls = state["calls"]


POLICIES = {"counting": Counting}
