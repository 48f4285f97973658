"""A stream of native Level 1 products: IASI, AMSU-A and MHS, one after another in any order."""

from collections.abc import Callable, Iterator, Sequence

from iasi_retrieval.batches.microwave_scans import MicrowaveScans
from iasi_retrieval.batches.spectra import Spectra
from iasi_retrieval.errors import InputError
from iasi_retrieval.formats.eps.atovs import decode_amsu_a, decode_mhs
from iasi_retrieval.formats.eps.header import EpsProduct
from iasi_retrieval.formats.eps.iasi import decode_iasi
from iasi_retrieval.formats.eps.records import (
    AUXILIARY,
    DUMMY_GROUP,
    MAIN_HEADER,
    MEASUREMENT,
    eps_records,
    record_header,
)
from iasi_retrieval.formats.streams.damage import DUMMY, Findings, ForeignData, Remark
from iasi_retrieval.formats.streams.framing import Fault, Frame, Window

_Decoder = Callable[[EpsProduct, bytes], Sequence[Spectra | MicrowaveScans | Remark]]

_LARGEST_AUXILIARY = 1000  # bytes; the larger ones are not used
_DECODERS: dict[tuple[str, str], _Decoder] = {
    ("IASI", "1C"): decode_iasi,
    ("AMSA", "1B"): decode_amsu_a,
    ("MHSx", "1B"): decode_mhs,
}


def read_level1_eps(
    window: Window, findings: Findings, *, iasi: bool, microwave: bool
) -> Iterator[Spectra | MicrowaveScans | Remark]:
    """One batch for each scan line that is asked for."""
    for found in scan_lines(window):
        if isinstance(found, Fault):
            findings.note_fault(found.text)
            continue
        product, record = found
        if record_header(record.content)["group"] == DUMMY_GROUP:
            is_iasi = _DECODERS.get(product.kind) is decode_iasi
            yield Remark(DUMMY, int(iasi if is_iasi else microwave))
            continue
        try:
            decode = _decoder(product)
            if iasi if decode is decode_iasi else microwave:
                yield from decode(product, record.content)
            findings.found_level1 = True
        except InputError as error:
            # A job reads a file once for its microwave and once for its spectra.
            findings.note_error(f"the record at offset {record.offset}", error, is_counted=iasi)


def scan_lines(window: Window) -> Iterator[tuple[EpsProduct, Frame] | Fault]:
    """Each measurement record, dummies too, with its product."""
    product, owed = None, 0
    for record in eps_records(window):
        if isinstance(record, Fault):
            owed = 0  # the loss is reported
            yield record
            continue
        header = record_header(record.content)
        if header["kind"] == MAIN_HEADER:
            yield from _shortfall(owed, record.offset)
            product = EpsProduct.from_main_header(record.content)
            owed = product.number("TOTAL_MDR")
        elif product and header["kind"] == AUXILIARY:
            product.auxiliary[int(header["subclass"])] = record.content[:_LARGEST_AUXILIARY]
        elif product and header["kind"] == MEASUREMENT:
            owed -= 1
            yield product, record
    yield from _shortfall(owed, window.offset)


def _shortfall(owed: int, offset: int) -> Iterator[Fault]:
    if owed > 0:
        yield Fault(f"the product ends at offset {offset}, {owed} scan lines short", unfinished=True)


def _decoder(product: EpsProduct) -> _Decoder:
    instrument, level = product.kind
    if product.kind in _DECODERS:
        return _DECODERS[product.kind]
    if level == "02":
        raise ForeignData("is a native Level 2 product, not Level 1C spectra")
    raise ForeignData(
        f"is a native product of {instrument} at level {level}; IASI 1C, AMSU-A 1B and MHS 1B are read"
    )
