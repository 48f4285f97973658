"""The values of labels that several metrics share."""

from iasi_retrieval.batches.footprints import SATELLITE_NAMES
from iasi_retrieval.batches.microwave import MICROWAVE_CHANNELS, channel_name

CHANNEL_LABELS = [channel_name(index).lower().replace(" ", "-") for index in range(MICROWAVE_CHANNELS)]


def satellite_label(code: int) -> str:
    """All but Metop share `other`."""
    return SATELLITE_NAMES.get(code, "other").lower()
