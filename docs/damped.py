import gdcnc

TICKS_PER_PACKET = 1024


class Damped(gdcnc.Backpressure):
    """Moves packets in proportion to a link's weight, and not at its full capacity."""

    extends = "egdcnc"

    def choose(self):
        gain = self.options.get("gain", 0.1)
        decisions = []
        for decision in super().choose():
            wanted = int(gain * decision.priority * TICKS_PER_PACKET)
            decisions.append(decision._replace(ticks=min(wanted, decision.ticks)))
        return decisions


POLICIES = {"damped": Damped}
