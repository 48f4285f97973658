"""The stages of the chain for each satellite, which differ where it has a calibration."""

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.batches.spectra import Spectra
from iasi_retrieval.bundle import Bundle
from iasi_retrieval.bundle.calibration import Calibration
from iasi_retrieval.chain.channel_sets import CalibratedSets, ChannelSets, Stages
from iasi_retrieval.stages.first_guess.guesser import Method
from iasi_retrieval.stages.screening import Group


class Satellites:
    """As `ChannelSets`, but no group holds footprints of two calibrations."""

    def __init__(
        self, bundle: Bundle, calibration: Calibration | None, method: Method, all_sky: bool
    ) -> None:
        self._plain, self._calibrated = ChannelSets(bundle, method, all_sky), dict[int, ChannelSets]()
        if calibration:
            calibration.check_fits(bundle)
            for part in calibration.satellites:
                self._calibrated[part.satellite] = CalibratedSets(self._plain, part)

    def screen(self, spectra: Spectra) -> tuple[Array, list[Group]]:
        satellite = spectra.footprints.satellite
        if not (self._calibrated and len(spectra)):
            return self._plain.screen(spectra)
        diagnostics, groups = np.zeros(len(spectra), int), list[Group]()
        for number in np.unique(satellite).tolist():
            rows = np.flatnonzero(satellite == number)
            diagnostics[rows], own = self._calibrated.get(number, self._plain).screen(spectra.among(rows))
            groups += [group._replace(rows=rows[group.rows]) for group in own]
        return diagnostics, groups

    def stages(self, spectra: Spectra, group: Group) -> Stages:
        satellite = int(spectra.footprints.satellite[group.rows[0]])
        return self._calibrated.get(satellite, self._plain).stages(spectra, group)
