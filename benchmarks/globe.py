"""Clear scenes of every region and month: how many are refused, and how good the skin is."""

import numpy as np

from iasi_retrieval.batches.flags import Diagnostic, Inputs
from iasi_retrieval.chain.processor import Processor
from iasi_retrieval.training.scenes.population import Population
from iasi_retrieval.validation import globe
from iasi_retrieval.validation.held_out import KnownCases, only
from tables import arguments, rms, table

INPUTS = {"all three": Inputs.IASI | Inputs.AMSU_A | Inputs.MHS, "IASI": Inputs.IASI}
CAUSES = (
    Diagnostic.UNFAMILIAR_SPECTRUM,
    Diagnostic.POOR_FIT,
    Diagnostic.SUPERADIABATIC,
    Diagnostic.SUPERSATURATED,
)

options = arguments(__doc__, count=6000)
bundle, processor = options.bundle, Processor(options.bundle)
population = Population(options.data, np.random.default_rng(0), held_out=True)


def report(title, cases, groups):
    products = [processor.retrieve(only(cases.spectra, inputs)) for inputs in INPUTS.values()]
    rows = []
    for name, chosen in groups.items():
        row = [name, chosen.sum()]
        for soundings in products:
            refused = globe.is_refused(soundings) & chosen
            miss = (soundings.best.surface_temperature - cases.truth.surface_temperature)[chosen]
            causes = [
                f"{n} {c.name.lower()}"
                for c in CAUSES
                if (n := np.sum(soundings.diagnostics[refused] & c > 0))
            ]
            share = f"{100 * refused.sum() / max(chosen.sum(), 1):.1f} %"
            row += [f"{share} ({', '.join(causes)})" if causes else share]
            row += [f"{rms(miss):.1f} ({np.abs(miss).max():.1f})" if miss.size else ""]
        rows.append(row)
    table([title, "count", *(f"{one}: {what}" for one in INPUTS for what in ("refused", "skin, K"))], rows)


cases = globe.sweep(population, bundle, options.count)
where, skin = cases.spectra.footprints, cases.truth.surface_temperature
land, month = where.land_fraction > 0.5, where.time.astype("datetime64[M]").astype(int) % 12
report(
    "The globe",
    cases,
    {
        "all": np.ones(len(cases), bool),
        "open sea": cases.open_sea,
        "sea above 302 K": cases.open_sea & (skin > 302),
        "sea ice": (where.land_fraction == 0) & (skin < 271),
        "shores": (where.land_fraction > 0) & (where.land_fraction < 1),
        "land": land,
        "land above 315 K": land & (skin > 315),
        "land below 240 K": land & (skin < 240),
        "Antarctica": land & (where.latitude < -62),
        "other land above 2,500 m": land & (where.latitude > -62) & (where.surface_altitude > 2500),
    }
    | {f"month {number + 1}": month == number for number in range(12)},
)

skins = np.repeat([320.0, 330, 340, 345], 10)
cases = KnownCases.concatenate(
    [globe.desert_cases(population, bundle, name, skins) for name in globe.DESERTS]
)
report(
    "Deserts",
    cases,
    {f"skin of {one:.0f} K": np.resize(skins, len(cases)) == one for one in np.unique(skins)},
)

lakes = [globe.lake_cases(population, bundle, name) for name in globe.LAKES]
names = np.repeat(list(globe.LAKES), [len(one) for one in lakes])
report("Lakes", KnownCases.concatenate(lakes), {name: names == name for name in globe.LAKES})
