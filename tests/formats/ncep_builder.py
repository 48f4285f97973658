"""Writes `mtiasi`, `1bamua` and `1bmhs` as NCEPLIBS-bufr does: messages of tables, then data by those."""

import struct

# mnemonic: descriptor, units, scale, reference, bits
ELEMENTS = {
    "BYTCNT": (63000, "BYTES", 0, 0, 16),
    "BITPAD": (63255, "NONE", 0, 0, 1),
    "DRF8BIT": (31001, "NUMERIC", 0, 0, 8),
    "DRF16BIT": (31002, "NUMERIC", 0, 0, 16),
    "SAID": (1007, "CODE TABLE", 0, 0, 10),
    "RPID": (1198, "CCITT IA5", 0, 0, 64),
    "SIID": (2019, "CODE TABLE", 0, 0, 11),
    "YEAR": (4001, "YEAR", 0, 0, 12),
    "MNTH": (4002, "MONTH", 0, 0, 4),
    "DAYS": (4003, "DAY", 0, 0, 6),
    "HOUR": (4004, "HOUR", 0, 0, 5),
    "MINU": (4005, "MINUTE", 0, 0, 6),
    "SECO": (4006, "SECOND", 0, 0, 6),
    "CLATH": (5001, "DEGREE", 5, -9_000_000, 25),
    "CLONH": (6001, "DEGREE", 5, -18_000_000, 26),
    "SAZA": (7024, "DEGREE", 2, -9000, 15),
    "SOZA": (7025, "DEGREE", 2, -9000, 15),
    "FOVN": (5043, "NUMERIC", 0, 0, 8),
    "SLNM": (5041, "NUMERIC", 0, 0, 8),
    "QGFQ": (33060, "CODE TABLE", 0, 0, 2),
    "STCH": (25140, "NUMERIC", 0, 0, 14),
    "ENCH": (25141, "NUMERIC", 0, 0, 14),
    "CHSF": (25142, "NUMERIC", 0, 0, 6),
    "CHNM": (5042, "NUMERIC", 0, 0, 6),
    "SCRA": (14046, "W M**-2 SR**-1 M", 0, -5000, 16),
    "TMBR": (12163, "KELVIN", 2, 0, 16),
    "CSTC": (12206, "KELVIN", 2, 0, 10),
}
_REPORT = (
    "SAID RPID SIID YEAR MNTH DAYS HOUR MINU 202131 201138 SECO 201000 202000 CLATH CLONH SAZA SOZA FOVN "
    "201133 SLNM 201000 QGFQ 101002 350204 360001 350205 SIID"
)
_MICROWAVE = "YEAR MNTH DAYS HOUR MINU 202131 201138 SECO 201000 202000 CLATH CLONH SAID SIID FOVN SAZA SOZA"
AMSU_A, MHS = 361223, 361234
_SEQUENCES = {
    AMSU_A: ("NC021023", f"{_MICROWAVE} 101015 361171"),
    MHS: ("NC021027", f"{_MICROWAVE} 101005 361171"),
    361171: ("BRITCSTC", "CHNM TMBR CSTC"),
    360001: ("DRP16BIT", "101000 DRF16BIT"),
    361207: ("NC021241", _REPORT),
    350204: ("IASIL1CB", "STCH ENCH CHSF"),
    350205: ("IASICHN", "201136 CHNM 201000 SCRA"),
}
_WIDENED = {"SECO": (3, 10), "SLNM": (0, 5), "CHNM": (0, 8)}  # more digits and bits, by the operators above
_OF_TABLES = [103000, 31001, 1, 2, 3, 101000, 31001, 300004, 105000, 31001, 300003, 205064, 101000, 31001, 30]


def report(latitude=45.5, view=1, flag=0, counts=(5000, -30, None)):
    """Mnemonics and values, of a footprint with the channels 16, 3341 and 8007."""
    names = ["SAID", "RPID", "SIID", "YEAR", "MNTH", "DAYS", "HOUR", "MINU", "SECO", "CLATH", "CLONH"]
    values = [5, int.from_bytes(b"IASI    "), 221, 2024, 2, 29, 23, 59, 58.125, latitude, -20.25]
    items = [*zip(names, values, strict=True), ("SAZA", 30), ("SOZA", 100), ("FOVN", view), ("SLNM", 700)]
    items += [("QGFQ", flag), *zip(2 * ["STCH", "ENCH", "CHSF"], (1, 3340, 7, 3341, 8461, 9), strict=True)]
    items.append(("DRF16BIT", len(counts)))
    for channel, count in zip((16, 3341, 8007), counts, strict=False):
        items += [("CHNM", channel), ("SCRA", count)]
    return [*items, ("SIID", 591)]


def microwave_report(instrument, kelvin):
    """At the time and place of `report`."""
    own = dict(report()) | {"SIID": instrument}
    items = [(name, own[name]) for name in _MICROWAVE.split() if name in own]
    for channel, value in enumerate(kelvin, 1):
        items += [("CHANNEL", channel), ("TMBR", value), ("CSTC", 1.0)]
    return items


def tables():
    """With the empty message that ends a set of tables."""
    text = chr(1) + "207NC021241 MTYP 021-241 IASI 1C RADIANCES".ljust(67) + chr(len(ELEMENTS))
    for name, (descriptor, units, scale, reference, bits) in ELEMENTS.items():
        text += f"{descriptor:06}{name:<64}{units:<24}{scale:<+4}{reference:<+11}{bits:<3}"
    text += chr(len(_SEQUENCES))
    for descriptor, (name, members) in _SEQUENCES.items():
        numbers = [f"{ELEMENTS[one][0]:06}" if one in ELEMENTS else one for one in members.split()]
        text += f"{descriptor:06}{name:<64}" + chr(len(numbers)) + "".join(numbers)
    return _message(11, 1, _OF_TABLES, text.encode("latin-1")) + _message(11, 0, _OF_TABLES, bytes(3))


def data(reports, compressed, sequence=361207):
    rows = [[_coded(*item) for item in one] for one in reports]
    if compressed:
        bits = "".join(_compressed(column) for column in zip(*rows, strict=True))
        return _message(21, len(rows), [sequence], _bytes(bits + "0" * (-len(bits) % 8)), compressed=True)
    content = b""
    for row in rows:
        bits = "".join(_field(count, width) for count, width in row)
        padding = 8 - len(bits) % 8
        subset = _bytes(bits + f"{padding:08b}" + "0" * padding)
        content += (len(subset) + 2).to_bytes(2) + subset
    return _message(21, len(rows), [63000, sequence, 102000, 31001, 206001, 63255], content)


def standardised(reports):
    """With the elements in section 3 in place of NCEP's own sequences, as its `stdmsg` writes it."""
    words = _REPORT.replace("101002 350204", "103002 STCH ENCH CHSF")
    words = words.replace("360001 350205", "104000 DRF16BIT 201136 CHNM 201000 SCRA")
    descriptors = [ELEMENTS[one][0] if one in ELEMENTS else int(one) for one in words.split()]
    bits = "".join(_field(*_coded(*item)) for one in reports for item in one)
    return _message(21, len(reports), descriptors, _bytes(bits + "0" * (-len(bits) % 8)))


def _coded(name, value):
    _, _, scale, reference, bits = ELEMENTS["CHNM" if name == "CHANNEL" else name]  # no operator widens it
    digits, more_bits = _WIDENED.get(name, (0, 0))
    return None if value is None else round(value * 10 ** (scale + digits)) - reference, bits + more_bits


def _field(count, width):
    return "1" * width if count is None else f"{count:0{width}b}"


def _compressed(column):
    counts, width = [count for count, _ in column], column[0][1]
    if len(set(counts)) == 1:
        return _field(counts[0], width) + "000000"
    known = [count for count in counts if count is not None]
    step = (max(known) - min(known) + 1).bit_length()
    increments = (_field(None if count is None else count - min(known), step) for count in counts)
    return _field(min(known), width) + f"{step:06b}" + "".join(increments)


def _bytes(bits):
    return int(bits or "0", 2).to_bytes(len(bits) // 8)


def _message(category, subsets, descriptors, content, compressed=False):
    """Edition 3, between the record markers of Fortran."""

    def section(body):
        body += bytes(1 - len(body) % 2)
        return (len(body) + 3).to_bytes(3) + body

    words = [(one // 100_000 << 14) + (one // 1000 % 100 << 8) + one % 1000 for one in descriptors]
    body = section(bytes([0, 3, 7, 0, 0, category, 1, 36, 0, 0, 0, 0, 0, 0, 0]))
    body += section(struct.pack(f">BHB{len(words)}H", 0, subsets, 192 if compressed else 128, *words))
    body += section(b"\0" + content)
    marker = (len(body) + 12).to_bytes(4)
    return marker + b"BUFR" + marker[1:] + b"\3" + body + b"7777" + marker
