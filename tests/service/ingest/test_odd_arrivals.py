import os

from formats.samples import make_spectra
from iasi_retrieval.formats.netcdf.spectra_file import create_spectra_file
from service.probes import assert_stop_cleanly, wait_for


def test_netcdf_with_a_latin_1_name_or_a_backslash_is_sent(kafka, topics, start, tmp_path):
    (folder := tmp_path / "incoming").mkdir()
    for seed, name in enumerate([os.fsdecode(b"m\xe9t\xe9o.nc"), "back\\slash.nc"]):
        with create_spectra_file(folder / name) as file:
            (spectra := make_spectra(seed=seed)).footprints.latitude[:] += seed
            file.append(spectra)
    ingest = start("ingest", "--watch", "incoming", kafka=kafka, microwave_wait_s=0)
    wait_for(lambda: ingest.log.read_text().count(".nc: 3 footprints") == 2, ingest)
    assert_stop_cleanly(ingest)
    assert len(topics.read(kafka.input_topic)) == 2
