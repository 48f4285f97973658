"""How far the footprints got, and how hard the 1DVar had to work."""

import numpy as np

from iasi_retrieval.batches.flags import BackgroundUse, Diagnostic
from iasi_retrieval.jobs.tallies import OUTCOMES, Outcomes, count_outcomes
from iasi_service.monitoring.metrics.namespace import Namespace

_PARTS = {str(part.name).lower(): part for part in BackgroundUse}
_STEPS = (1, 2, 3, 4, 5, 6, 8, 10)
_COSTS = (0.25, 0.5, 0.75, 1, 1.5, 2, 3, 5, 10, 30)


class RetrievalMetrics:
    """Outcomes, iterations and cost."""

    def __init__(self, metrics: Namespace) -> None:
        counter = metrics.counter
        self._footprints = counter(
            "footprints", "Published footprints by outcome.", "outcome", known=OUTCOMES
        )
        self._iterations = metrics.histogram("onedvar_iterations", "Steps of one 1DVar.", _STEPS)
        self._cost = metrics.histogram("onedvar_cost", "Cost per measurement of one 1DVar.", _COSTS)
        self._background = counter(
            "background_used", "Footprints that used a forecast.", "part", known=_PARTS
        )
        self._gases_shed = counter("gases_shed", "Footprints without trace gases for lack of time.")
        self._kernels_shed = counter(
            "total_kernels_shed", "Footprints without a total kernel for lack of time."
        )

    def count(self, outcomes: Outcomes) -> None:
        """Record published results."""
        for outcome, count in count_outcomes(outcomes).items():
            self._footprints.labels(outcome).inc(count)
        for name, part in _PARTS.items():
            self._background.labels(name).inc(int(np.count_nonzero(outcomes.background_used & part)))
        self._gases_shed.inc(int(np.count_nonzero(outcomes.diagnostics & Diagnostic.NO_TIME_FOR_GASES)))
        self._kernels_shed.inc(
            int(np.count_nonzero(outcomes.diagnostics & Diagnostic.NO_TIME_FOR_TOTAL_KERNEL))
        )
        analysed = outcomes.iterations > 0
        for steps in outcomes.iterations[analysed].tolist():
            self._iterations.observe(steps)
        for cost in outcomes.cost[analysed & np.isfinite(outcomes.cost)].tolist():
            self._cost.observe(cost)
