"""Level 1 in NCEP's files: `mtiasi`, `1bamua` and `1bmhs`, and those with WMO's ATOVS sequences."""

from collections.abc import Sequence

import numpy as np

from iasi_retrieval.batches.flags import Inputs
from iasi_retrieval.batches.microwave_scans import MicrowaveScans
from iasi_retrieval.batches.spectra import Spectra
from iasi_retrieval.formats.bufr.atovs import ATOVS_CHANNEL, by_channel, scans_from
from iasi_retrieval.formats.bufr.decoder import Table, merged
from iasi_retrieval.formats.bufr.geolocation import (
    INSTRUMENT,
    WMO_INSTRUMENTS,
    read_footprints,
    remark_on_times,
)
from iasi_retrieval.formats.bufr.iasi import SCALED_RADIANCE, spectra_from
from iasi_retrieval.formats.bufr.ncep import decoded_subsets
from iasi_retrieval.formats.bufr.ncep_tables import Template, has_element
from iasi_retrieval.formats.bufr.outline import Outline
from iasi_retrieval.formats.measurements import screened_scans
from iasi_retrieval.formats.streams.damage import ANTENNA, ForeignData, Remark

_CHANNEL, _TEMPERATURE = 5042, 12163  # CHNM and TMBR


def is_microwave(template: Template) -> bool:
    """As far as the elements tell: only the data name the instrument."""
    return has_element(template, _TEMPERATURE) or has_element(template, ATOVS_CHANNEL)


def decode_ncep(message: Outline, template: Template) -> Sequence[Spectra | MicrowaveScans | Remark]:
    """The batches of a message. NCEP counts IASI's fields of view from 1."""
    tables = decoded_subsets(message, template)
    if has_element(template, SCALED_RADIANCE):
        return spectra_from(tables, first_field_of_view=1)
    scans = scans_from(tables) or [one for table in merged(tables) for one in _level_1b(table)]
    if tables and not scans:
        raise ForeignData("is NCEP's BUFR of another instrument than IASI, AMSU-A or MHS")
    return scans


def _level_1b(table: Table) -> list[MicrowaveScans | Remark]:
    """In spite of its name, TMBR holds a Metop's antenna temperatures here. These files have no flags."""
    found: list[MicrowaveScans | Remark] = []
    slots = table.positions(_CHANNEL, _TEMPERATURE)
    for code, instrument in WMO_INSTRUMENTS.items():
        own = table.where(INSTRUMENT, code)
        if instrument is not Inputs.IASI and slots.size and len(own.values):
            kelvin = by_channel(own.values[:, slots] - 1, own.values[:, slots + 1], instrument)
            footprints = read_footprints(own, first_field_of_view=1)
            found += screened_scans(instrument, footprints, kelvin, np.zeros(kelvin.shape, bool))
            found += [remark_on_times(own), Remark(ANTENNA, len(kelvin))]
    return found
