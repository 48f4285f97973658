"""How far the footprints got, and how hard the 1DVar had to work."""

from typing import Any

import numpy as np
from prometheus_client import CollectorRegistry, Counter, Histogram

from iasi_retrieval.batches.flags import BackgroundUse, Diagnostic
from iasi_retrieval.jobs.tallies import OUTCOMES, Outcomes, count_outcomes

_STEPS = (1, 2, 3, 4, 5, 6, 8, 10)
_COSTS = (0.25, 0.5, 0.75, 1, 1.5, 2, 3, 5, 10, 30)


class RetrievalMetrics:
    """Outcomes, iterations and cost."""

    def __init__(self, registry: CollectorRegistry) -> None:
        ours: dict[str, Any] = {"namespace": "iasi_l2", "registry": registry}
        self._footprints = Counter("footprints", "Published footprints by outcome.", ["outcome"], **ours)
        self._iterations = Histogram("onedvar_iterations", "Steps of one 1DVar.", buckets=_STEPS, **ours)
        self._cost = Histogram("onedvar_cost", "Cost per measurement of one 1DVar.", buckets=_COSTS, **ours)
        self._background = Counter("background_used", "Footprints that used a forecast.", ["part"], **ours)
        self._gases_shed = Counter("gases_shed", "Footprints without trace gases for lack of time.", **ours)
        for part in BackgroundUse:
            self._background.labels(str(part.name).lower())
        for outcome in OUTCOMES:
            self._footprints.labels(outcome)

    def count(self, outcomes: Outcomes) -> None:
        """Record published results."""
        for outcome, count in count_outcomes(outcomes).items():
            self._footprints.labels(outcome).inc(count)
        for part in BackgroundUse:
            self._background.labels(str(part.name).lower()).inc(
                int(np.count_nonzero(outcomes.background_used & part))
            )
        self._gases_shed.inc(int(np.count_nonzero(outcomes.diagnostics & Diagnostic.NO_TIME_FOR_GASES)))
        analysed = outcomes.iterations > 0
        for steps in outcomes.iterations[analysed].tolist():
            self._iterations.observe(steps)
        for cost in outcomes.cost[analysed & np.isfinite(outcomes.cost)].tolist():
            self._cost.observe(cost)
