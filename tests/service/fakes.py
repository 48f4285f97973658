"""A retrieval that takes no time and does no physics, for tests of what surrounds it."""

import dataclasses
import time

import numpy as np

from formats.samples import make_soundings
from iasi_retrieval.flags import Convergence, Diagnostic, Inputs
from iasi_service.retriever import Retriever


def fake_retrieve(spectra, deadline=None):
    count = len(spectra)
    late = deadline is not None and time.monotonic() >= deadline
    return dataclasses.replace(
        make_soundings(count),
        footprints=spectra.footprints,
        cost=spectra.radiance[:, 0],  # ties each result to its own spectrum
        inputs_used=np.full(count, Inputs.IASI),
        convergence=np.full(count, Convergence.NOT_ATTEMPTED if late else Convergence.CONVERGED_ACCEPTED),
        diagnostics=np.full(count, Diagnostic.OUT_OF_TIME if late else 0),
    )


FAKE_RETRIEVER = Retriever(fake_retrieve, "fake")


async def read_topic(transport, topic, group="reader", idle_s=0):
    """What a member of `group` would be handed, without committing it."""
    records = []
    async with transport.subscribe(topic, group) as subscription:
        while record := await subscription.receive(idle_s):
            records.append(record)
    return records
