"""The products of a reprocessing, with the notes by which a later run goes on where it stopped."""

import hashlib
import json
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from iasi_retrieval.base.files import remove_leftovers, rename_durably, scratch_file, write_atomically
from iasi_retrieval.batches.footprints import Footprints
from iasi_retrieval.batches.selection import Selection
from iasi_retrieval.formats.products.centre import Centre
from iasi_retrieval.formats.products.file_names import product_name
from iasi_retrieval.jobs.cutting import EVERYTHING, as_json, chosen, from_json
from iasi_retrieval.jobs.spans import Span, overlap, time_span


def file_version(path: Path) -> str | None:
    """Changes when the file does. None if it is gone."""
    with suppress(OSError):
        return f"{path.name} {(status := path.stat()).st_size} {status.st_mtime_ns}"
    return None


class ProductFolder:
    """Each note is a small hidden file, so that several runs may share the folder.

    An input has a note for each `part` that was asked of it: a selection, as far as it cuts that input.
    """

    def __init__(self, path: Path, kind: str, centre: Centre) -> None:
        self.path, self._notes, self._kind, self._centre = path, path / ".iasi-l2", kind, centre
        self._notes.mkdir(exist_ok=True)
        remove_leftovers(path)
        remove_leftovers(self._notes)

    @contextmanager
    def workshop(self) -> Iterator[Path]:
        """A hidden folder for products, whose names depend on all their footprints.

        It goes with all that is left in it, as by workers that died, and none can write there afterwards.
        Other machines take it for abandoned unless something in it changes every few minutes.
        """
        with scratch_file(self.path) as folder:
            folder.mkdir()
            yield folder

    def unnamed(self, workshop: Path, source: Path) -> Path:
        """Where to write the product of an input."""
        return workshop / (
            _digest(source) + {"bufr": ".bufr", "twt": ".bufr", "hdf5": ".hdf"}.get(self._kind, ".nc")
        )

    def place(
        self,
        source: Path,
        part: Selection,
        unnamed: Path,
        where: Footprints,
        content: str,
        sources: list[object],
    ) -> tuple[Path, bool]:
        """Name the product, and say whether it is new: another input may have given the very same.

        It replaces those of its input that may hold one of its footprints. `content` is a digest of the
        spectra. `sources` are the recipe, the input's version, and the versions of what is joined to it.
        """
        name, parts = product_name(self._kind, where, self._centre), self._parts(source)
        earlier = [self.valid_note(source, one) for one in parts if chosen(one, where).any()]
        if part not in parts:
            self.put(source.resolve(), self._kind, "parts", value=[*map(as_json, [*parts[1:], part])])
        if (others := self._others(name, source)) and self.get("name", name)[0] != content:
            name = product_name(self._kind, where, self._centre, content.encode())
            others = self._others(name, source)
        self.put("name", name, value=[content, [*others, str(source.resolve())]])
        notes = filter(None, (self.valid_note(Path(other), part) for other in others))
        is_new = not any(one["product"] == name and one["sources"][::2] == sources[::2] for one in notes)
        if is_new:
            rename_durably(unnamed, self.path / name)
        for last in filter(None, earlier):
            if last["product"] not in (None, name) and overlap(last["span"], time_span([where])):
                self._give_up(last["product"], source)
        return self.path / name, is_new

    def note(
        self, source: Path, part: Selection, sources: list[object], product: Path | None, span: Span
    ) -> None:
        """An input is done. `sources` are all that its product, if it has one, depends on."""
        written = {"product": product and product.name, "version": product and file_version(product)}
        self.put(*self._key(source, part), value={"sources": sources, "span": span, **written})

    def valid_note(self, source: Path, part: Selection) -> dict[str, Any] | None:
        """The last one, unless its product has gone or been written over."""
        note = self.get(*self._key(source, part))
        is_changed = note and note["product"] and file_version(self.path / note["product"]) != note["version"]
        return None if is_changed else note

    def get(self, *key: object) -> Any:
        """None if nothing was noted."""
        with suppress(FileNotFoundError, ValueError):
            return json.loads(self._file(key).read_bytes())

    def put(self, *key: object, value: object) -> None:
        write_atomically(self._file(key), json.dumps(value).encode())

    def _key(self, source: Path, part: Selection) -> list[object]:
        return [source.resolve(), self._kind, *([as_json(part)] if part else [])]

    def _parts(self, source: Path) -> list[Selection]:
        """The whole, and the others of which the input has had a product."""
        return [EVERYTHING, *map(from_json, self.get(source.resolve(), self._kind, "parts") or [])]

    def _others(self, name: str, source: Path) -> list[str]:
        """The other inputs that have had this product. A name stays with them, also when they have left."""
        _, inputs = self.get("name", name) or ("", [])
        return [one for one in inputs if one != str(source.resolve())]

    def _give_up(self, name: str, source: Path) -> None:
        others = [one for one in self._others(name, source) if Path(one).exists()]
        self.put("name", name, value=[(self.get("name", name) or [""])[0], others])
        if not others:
            (self.path / name).unlink(missing_ok=True)

    def _file(self, key: tuple[object, ...]) -> Path:
        return self._notes / f"{_digest(key)}.json"


def _digest(key: object) -> str:
    return hashlib.sha256(json.dumps(key, default=str).encode()).hexdigest()[:32]
