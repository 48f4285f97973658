"""Decodes EUMETSAT's soundings with pybufrkit, which lacks their local table."""

import json
from pathlib import Path

import numpy as np
import pybufrkit
from pybufrkit.decoder import Decoder, generate_bufr_message

# Unit, scale and width in bits. A wrong width would garble all that follows in the real file.
_CODE = "CODE TABLE"
LOCAL_ELEMENTS = {
    10220: ("Pa", -1, 30),
    **dict.fromkeys((40197, 40231, 40232, 40233, 40236, 40237), (_CODE, 0, 3)),
    **dict.fromkeys((40220, 40221, 40223), ("K", 1, 8)),
    40235: (_CODE, 0, 8),
    40239: ("FLAG TABLE", 0, 8),
    40240: ("Numeric", 0, 8),
}


def by_pybufrkit(path, scratch):
    """The messages, and by descriptor the values (subset, occurrence)."""
    own, local = Path(pybufrkit.__file__).parent / "tables/0", scratch / "tables/0/254_0/1"
    if not local.exists():
        local.mkdir(parents=True)
        table = {
            f"{code:06}": [str(code), unit, scale, 0, width, unit, scale, 9]
            for code, (unit, scale, width) in LOCAL_ELEMENTS.items()
        }
        (local / "TableB.json").write_text(json.dumps(table))
        (local / "TableD.json").write_text("{}")
    for folder in own.iterdir():
        if not (link := scratch / "tables/0" / folder.name).exists():
            link.symlink_to(folder)
    messages = list(
        generate_bufr_message(Decoder(tables_root_dir=str(scratch / "tables")), path.read_bytes())
    )
    contents = [message.template_data.value for message in messages]
    values = np.array([row for content in contents for row in content.decoded_values_all_subsets], float)
    descriptors = np.array([one.id for one in contents[0].decoded_descriptors_all_subsets[0]])
    return messages, {one: values[:, descriptors == one] for one in set(descriptors.tolist())}
