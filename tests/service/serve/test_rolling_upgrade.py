"""Members of each release and of today's code, side by side in one group."""

from collections import Counter

import numpy as np

from formats.samples import make_atmosphere
from iasi_retrieval.formats.products.netcdf import read_product
from iasi_service.ingest.sender import spectra_messages
from service.fakes import scan
from service.probes import PATIENCE_S, assert_stop_cleanly, metric, samples, wait_for, wait_for_log


def test_old_and_new_members_share_both_topics_and_write_each_footprint_once(
    kafka, topics, start, each_release, tmp_path
):
    def send(lines):
        spectra = scan(lines)
        topics.send(spectra_messages(spectra.with_background(make_atmosphere(len(spectra), 137))))

    def written():
        batches = (batch for path in tmp_path.glob("products/*.nc") for batch in read_product(path))
        return Counter(
            n for one in batches for n in (120 * one.footprints.scan_line + one.footprints.field_of_view)
        )

    serving = [start("serve", kafka=kafka, fake=0, workers=1, tree=tree) for tree in (each_release, None)]
    old_export = start("export", "products", kafka=kafka, tree=each_release)
    new_export = start("export", "products", "--granule", 16, "--granule-wait", 1, kafka=kafka)
    wait_for_log(old_export, "exporting")
    for member, prefix in [(serving[0], ""), (serving[1], ""), (new_export, "export_")]:
        wait_for(
            lambda one=member, name=f"{prefix}consumer_lag_messages": len(samples(one, name)) == 2, member
        )
    send(range(6))
    wait_for(lambda: topics.committed(kafka.output_topic, kafka.export_group) == 30, *serving, new_export)
    assert all(metric(member, "published_messages_total") for member in serving)
    assert {path.name[:2] for path in tmp_path.glob("products/*.nc")} == {"W_", "me"}

    assert_stop_cleanly(serving[0], old_export)
    send(range(4, 8))  # two lines again, of which each export has written a part
    wait_for(lambda: topics.committed(kafka.output_topic, kafka.export_group) == 50, serving[1], new_export)
    assert written() == Counter(np.arange(8 * 120))
    assert start("replay", kafka=kafka, tree=each_release).wait(PATIENCE_S) == 0
