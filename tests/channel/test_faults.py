import pytest

from gdcnc.channel.faults import FaultInjector, Faults


def fates(faults, sender=0, receiver=1):
    injector = FaultInjector(faults, sender, receiver)
    return [injector.delays_s() for _ in range(5000)]


def test_a_seed_gives_each_direction_its_own_repeatable_faults():
    faults = Faults(loss=0.3, jitter_ms=1, seed=4)
    assert fates(faults) == fates(faults)
    assert fates(faults) != fates(faults, 1, 0)
    assert fates(faults) != fates(faults._replace(seed=5))


def test_faults_come_at_the_rates_asked():
    drawn = fates(Faults(loss=0.3, duplicate=0.2, reorder=0.1, delay_ms=5))
    arrived = [delays for delays in drawn if delays]
    delays = [delay for each in arrived for delay in each]
    assert len(arrived) / len(drawn) == pytest.approx(0.7, abs=0.02)
    assert len(delays) / len(arrived) == pytest.approx(1.2, abs=0.02)
    assert sum(delay > 0.005 for delay in delays) / len(delays) == pytest.approx(0.1, abs=0.02)


def test_jitter_adds_to_the_delay():
    delays = [delay for (delay,) in fates(Faults(delay_ms=5, jitter_ms=2))]
    assert (min(delays), max(delays)) == pytest.approx((0.005, 0.007), abs=1e-5)
