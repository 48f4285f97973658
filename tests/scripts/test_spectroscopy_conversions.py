import numpy as np
import pytest
import xarray as xr

from iasi_retrieval.training.line_by_line.aer.continua import AerContinua
from iasi_retrieval.training.line_by_line.continua import Continua
from iasi_retrieval.training.line_by_line.cross_sections import CrossSection, read_bands
from iasi_retrieval.training.line_by_line.lines import MOLECULES, partition_ratio

FILES = {
    "h2o": "mt_ckd43_h2o_coeffs.csv",
    "co2": "mt_ckd_co2_coeffs.csv",
    "o2": "lblrtm_v12_11_o2_continuum.npz",
    "n2": "lblrtm_v12_11_n2_fundamental.npz",
}


def statement(name, values):
    rows = (", ".join(f"{x:.8E}" for x in values[i : i + 5]) for i in range(0, len(values), 5))
    return f"      DATA {name}/  &\n     & " + ",  & ! 1/cm\n     & ".join(rows) + "/\n"


def block(name, wavenumber, **arrays):
    grid = wavenumber[0], wavenumber[-1], wavenumber[1] - wavenumber[0], len(wavenumber)
    statements = statement("V1S,V2S,DVS,NPTS ", grid) + "".join(map(statement, arrays, arrays.values()))
    return f"      BLOCK DATA {name} \n!     DATA o0001/ 1.0 /\n{statements}      END\n"


def test_continua_written_as_aer_writes_them_give_the_same_absorption(convert, tmp_path, data):
    theirs = data / "spectroscopy" / "continua"
    water, co2 = (np.loadtxt(theirs / FILES[gas], delimiter=",", skiprows=1).T for gas in ("h2o", "co2"))
    o2, n2 = (dict(np.load(theirs / FILES[gas])) for gas in ("o2", "n2"))
    names = "wavenumbers", "self_absco_ref", "for_absco_ref", "self_texp"
    xr.Dataset({name: ("wavenumbers", row) for name, row in zip(names, water, strict=True)}).to_netcdf(
        tmp_path / "water.nc"
    )
    (tmp_path / "contnm.f90").write_text(
        statement("XFACCO2", co2[2, 1002:1502])
        + statement("(tdep_bandhead(i),i=1196,1220)", co2[3, 1195:1220])
        + block("BFCO2", co2[0], F0000=co2[1, :2], F0001=co2[1, 2:])
        + block("bn2f1", n2["overtone_wavenumber_cm"], xn2=n2["overtone_n2_n2"])
        + block(
            "bn2f",
            n2["wavenumber_cm"],
            xn2_272=n2["n2_n2_272"],
            xn2_228=n2["n2_n2_228"],
            a_h2o=n2["h2o_relative_efficiency"],
        )
        + block(
            "bo2f",
            o2["fundamental_wavenumber_cm"],
            o0001=o2["fundamental_coefficient"],
            ot0001=o2["fundamental_temperature_coefficient"],
        )
    )
    for gas, name in FILES.items():
        convert(
            f"{gas}-continuum", tmp_path / ("water.nc" if gas == "h2o" else "contnm.f90"), tmp_path / name
        )
    found, expected = (
        [one.water(8e4, 270, 0.01), one.carbon_dioxide(8e4, 270), one.air(8e4, 270)]
        for one in (AerContinua(folder, np.arange(645.0, 2760)) for folder in (tmp_path, theirs))
    )
    np.testing.assert_allclose(found, expected, rtol=1e-3)


def test_a_table_shorter_than_it_declares_is_refused(convert, tmp_path):
    (tmp_path / "contnm.f90").write_text(block("bo2f", [1, 2, 3], o0001=[1, 2], ot0001=[1, 2, 3]))
    with pytest.raises(SystemExit, match="the 3 values"):
        convert("o2-continuum", tmp_path / "contnm.f90", tmp_path / "out.npz")


def test_partition_sums_go_to_their_molecule_and_isotopologue(convert, tmp_path):
    kelvin, output = np.arange(1.0, 1000, 20), tmp_path / "new" / "sums.npz"
    for number in (1, 7, 15, 16, 21, 26, 32, 36, 44, 45, 59):
        np.savetxt(tmp_path / f"q{number}.txt", np.column_stack([kelvin, kelvin ** (number / 10)]))
    with pytest.raises(SystemExit, match=r"lacks q69\.txt"):
        convert("partition-sums", tmp_path, output)
    np.savetxt(tmp_path / "q69.txt", np.column_stack([kelvin, kelvin]))
    convert("partition-sums", tmp_path, output)
    np.testing.assert_allclose(
        partition_ratio(output, "co2", np.array([1, 10, 2]), 148), 2 ** np.r_[0.7, 1.5, 0.7]
    )
    assert all(partition_ratio(output, molecule, np.array([1]), 200) > 1 for molecule in MOLECULES)


def xsc_record(first, last, kelvin, torr, values):
    rows = ("".join(f"{x:10.3E}" for x in values[i : i + 10]) for i in range(0, len(values), 10))
    header = f"{'CCl3F':>20}{first:10.4f}{last:10.4f}{len(values):7d}{kelvin:7.1f}{torr:6.1f} 5.000E-18 0.03"
    return f"{header}         CFC-11    air  3\n" + "\n".join(rows) + "\n"


def test_cross_sections_keep_their_bands_and_take_the_lowest_pressure(convert, tmp_path):
    flat = np.full(25, 1e-18)
    (tmp_path / "a.xsc").write_text(xsc_record(810, 880, 200, 8, np.r_[1e-18, -1e-20, flat]))
    (tmp_path / "b.xsc").write_text(
        xsc_record(810, 880, 200, 760, 9 * flat)
        + xsc_record(811, 880, 300, 760, 3 * flat)
        + xsc_record(1050, 1120, 250, 8, 5 * flat)
    )
    convert("cross-sections", tmp_path / "a.xsc", tmp_path / "b.xsc", tmp_path / "out.npz")
    found = CrossSection(read_bands(tmp_path / "out.npz", "sigma_cm2"))
    np.testing.assert_allclose(
        1e18 * found.at(np.array([850.0, 1000, 1100]), np.array([170.0, 250])), [[1, 0, 5], [2, 0, 5]]
    )
    (tmp_path / "a.xsc").write_text(xsc_record(810, 880, 200, 8, flat)[:-22])
    with pytest.raises(SystemExit, match="lacks some of its 25 values"):
        convert("cross-sections", tmp_path / "a.xsc", tmp_path / "cut.npz")


def test_induced_absorption_is_taken_from_the_infrared_alone(convert, tmp_path):
    records = (
        f"{'N2-N2':>20}{first:10.3f}{first + 400:10.3f}{2:7d}{kelvin:7.1f} 3.000E-45 -.999   a comment  1\n"
        f"{first:10.4f} {k:10.3E}\n{first + 400:10.4f} {k:10.3E}\n"
        for first, kelvin, k in ((0.02, 40, 9e-45), (2200, 230, 3e-45), (2200, 290, 1e-45))
    )
    (tmp_path / "N2-N2.cia").write_text("".join(records))
    convert("induced-absorption", tmp_path / "N2-N2.cia", tmp_path / "out.npz")
    found = CrossSection(read_bands(tmp_path / "out.npz", "k_cm5_molecule2"))
    np.testing.assert_allclose(1e45 * found.at(np.array([200.0, 2300]), np.array([260.0])), [[0, 2]])


def test_the_relaxation_matrix_is_read_with_fortrans_exponents(convert, tmp_path):
    (tmp_path / "WTfit00.dat").write_text(" -0.7D+01 -0.25D+00      0.206668      0.000986  98  99  88  87\n")
    convert("co2-relaxation", tmp_path / "WTfit00.dat", tmp_path / "out.npz")
    found = {name: values.item() for name, values in np.load(tmp_path / "out.npz").items()}
    assert found == {"w0": -7, "b0": -0.25, "j_lower": 98, "j_upper": 99, "j_lower_2": 88, "j_upper_2": 87}


def test_the_continuum_written_as_socrates_writes_it_gives_the_same_absorption(convert, tmp_path, data):
    theirs, names = (
        data / "spectroscopy" / "continua" / "socrates_caviar_h2o.csv",
        ("warm", "cold", "foreign"),
    )
    table = np.loadtxt(theirs, delimiter=",", skiprows=4)
    for name, values in zip(names, table.T[[4, 5, 3]], strict=True):
        heading = {
            "Start of": table[0, 0],
            "End of": table[-1, 0],
            "Increment in": 10,
            "Points in": len(table),
        }
        (tmp_path / name).write_text(
            "*BEGIN_DATA\n\n"
            + "".join(f"     {what} table = {value:12.5E}     cm-1\n" for what, value in heading.items())
            + "\n     Continuum coefficients (cm^3.mol-1 * 1.0E-20)\n"
            + "".join(f"{x:15.5E}" + "\n" * (i % 4 == 3) for i, x in enumerate(values))
            + "\n*END\n"
        )
    convert("socrates-continuum", *(tmp_path / name for name in names), tmp_path / "out.csv")
    found, expected = (
        Continua(path, CrossSection([]), np.arange(645.0, 2760)).water(8e4, 270, 0.01)
        for path in (tmp_path / "out.csv", theirs)
    )
    np.testing.assert_allclose(found, expected, rtol=1e-4)
