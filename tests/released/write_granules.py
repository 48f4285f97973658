"""Run by the released code: exports granules to `products`, and is cut short in the last of them."""

import asyncio
import itertools
from contextlib import suppress
from pathlib import Path
from unittest.mock import patch

from iasi_service.export.exporter import export
from released.internals import internal
from service.fakes import fake_retrieve, scan


def export_lines(lines, folder):
    """In granules of two lines, with no broker."""
    transport, settings, encode = (
        internal("iasi_service", name) for name in ("InProcessTransport", "Settings", "encode_soundings")
    )

    async def run(transport, settings):
        for line, start in itertools.product(lines, range(0, 120, 24)):
            value = encode(fake_retrieve(scan([line]).take(slice(start, start + 24))), "abc")
            await transport.publish(settings.kafka.output_topic, None, value)
        await export(transport, settings, folder, 0)

    folder.mkdir(exist_ok=True)
    asyncio.run(run(transport(), settings(export_granule_s=16)))


if __name__ == "__main__":
    export_lines(range(3), Path("products"))
    with patch("iasi_service.export.journal.rename_durably", side_effect=OSError), suppress(OSError):
        export_lines(range(4, 6), Path("products"))
