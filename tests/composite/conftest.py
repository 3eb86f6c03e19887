import pytest
from scipy import stats

from maintkit import Weibull, composite
from maintkit.composite import Control


@pytest.fixture
def subsystem():
    """A pump, in any units of time and money."""

    def build(name="pump", speed=1.0, time=1.0, money=1.0):
        def mend(name, cost, downtime, share):
            return Control(name=name, cost=cost * money, downtime=downtime * time, share_removed=share)

        partly = stats.beta(6, 2)
        return composite.Subsystem(
            name=name,
            wear_rate=lambda wear: stats.gamma(2, scale=0.025 * speed * (1 + wear) / time),
            lifetime=lambda wear, rate: Weibull(
                shape=2, scale=30 * time * (1 - 0.8 * wear) / (1 + 5 * rate * time)
            ),
            income=lambda wear: 100 * money / time * (1 - 0.6 * wear**2),
            working_controls=[
                Control(name="run on"),
                mend("repair", 120, 0.2, partly),
                mend("replace", 200, 0.5, 1),
            ],
            failed_controls=[mend("repair", 320, 0.6, partly), mend("replace", 400, 0.9, 1)],
        )

    return build


@pytest.fixture
def pump(subsystem):
    return composite.Model(
        subsystems=[subsystem()], period_range=(2, 18), inspection_cost=20, cells=12, rounding="down"
    )


@pytest.fixture
def plant(subsystem):
    parts = [subsystem(), subsystem("fan", speed=4, money=0.5)]
    return composite.Model(
        subsystems=parts, period_range=(2, 18), inspection_cost=40, cells=12, rounding="down"
    )
