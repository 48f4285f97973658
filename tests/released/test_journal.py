"""The journal that `export --granule` of 978ea28 keeps in its folder. 215497a has none."""

from iasi_retrieval.formats.products.netcdf import read_product
from released.running import run_in_release
from released.write_granules import export_lines


def take_away(folder):
    """The numbers of the footprints in the folder's products, counted from line 0."""
    numbers = []
    for path in folder.glob("*.nc"):
        for batch in read_product(path):
            numbers += (120 * batch.footprints.scan_line + batch.footprints.field_of_view).tolist()
        path.unlink()
    return sorted(numbers)


def test_its_journal_prevents_doubles_and_its_unfinished_granule_is_delivered(release_tree, tmp_path):
    run_in_release(release_tree("978ea28"), "write_granules", tmp_path)
    folder = tmp_path / "products"
    assert take_away(folder) == list(range(3 * 120))

    export_lines([], folder)
    assert take_away(folder) == list(range(4 * 120, 6 * 120))

    export_lines(range(7), folder)
    assert take_away(folder) == [*range(3 * 120, 4 * 120), *range(6 * 120, 7 * 120)]
