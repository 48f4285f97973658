import numpy as np
import pytest
import xarray as xr
from PIL import Image

from iasi_retrieval.training.scenes import surface_maps
from iasi_retrieval.training.scenes.surfaces import SurfaceLibrary

INDEX = "DATA:\n  - type: tabulated nk\n    data: |\n        2.0 1.3 1.0E-4\n        20 1.3 2e-4\n"


def laboratory_spectrum(path, percent, micrometres=(15.0, 8.0, 2.0)):
    header = "Name: Sample 1\nX Units: Wavelength (micrometers)\nY Units: Reflectance (percent)\n\n"
    path.write_text(header + "".join(f"{x:8.4f}\t{percent:8.4f}\n" for x in micrometres))


def crtm_table(path, reflectance):
    """A second class has no spectrum."""
    xr.Dataset(
        {
            "Frequency": ("n_Frequencies", [666.7, 1000, 3333.3]),
            "Reflectance": (("n_Surface_Types", "n_Frequencies"), [[reflectance] * 3, [0.9] * 3]),
            "Surface_Type_IsValid": ("n_Surface_Types", [1, 0]),
        }
    ).to_netcdf(path)
    return path


def convert_land_cover(convert, folder, tmp_path):
    """Desert in the north-west, forest in the north-east and water in the south."""
    classes = np.zeros((20, 40), np.uint8)
    classes[:10, :20], classes[:10, 20:] = 16, 1
    Image.fromarray(classes).save(tmp_path / "cover.tif")
    emissivity = np.where(np.arange(28) == 15, 0.8, 0.98)
    table = [[wavenumber, *emissivity] for wavenumber in (600, 2800)]
    np.savetxt(tmp_path / "spectra", table, header="\n".join(["01 A class"] * 18), comments=" ")
    output = folder / "surface/modis_land_cover_emissivity.nc"
    convert("land-cover", tmp_path / "cover.tif", tmp_path / "spectra", output)


def test_the_library_of_surfaces_is_made_of_the_converted_spectra(convert, folder, tmp_path):
    library = tmp_path / "library"
    library.mkdir()
    kinds = {"vegetation.tree": 5, "soil.a": 10, "rock.sedimentary": 10, "water.snow": 1, "manmade.roof": 90}
    for name, percent in kinds.items():
        laboratory_spectrum(library / f"{name}.spectrum.txt", percent)
    laboratory_spectrum(library / "soil.visible.spectrum.txt", 40, (0.4, 2.5))
    convert("ecostress", library, folder / "surface/ecostress_iasi_range.npz")
    for name in ("IGBP.IRland", "NPOESS.IRsnow"):
        convert("crtm", crtm_table(tmp_path / name, 0.03), folder / f"surface/{name}.EmisCoeff.npz")
    convert_land_cover(convert, folder, tmp_path)
    (tmp_path / "index.yml").write_text(INDEX)
    for name in ("Hale", "Segelstein", "Warren-2008"):
        convert("refractive-index", tmp_path / "index.yml", folder / f"surface/H2O_{name}.csv")
    typical = SurfaceLibrary(folder).typical()
    np.testing.assert_allclose(typical.sea[0], 1 - (0.3 / 2.3) ** 2, atol=1e-3)
    np.testing.assert_allclose(typical.land, 1 - 0.7 * 0.03 - 0.3 * 0.1, rtol=1e-5)
    np.testing.assert_allclose(typical.snow, 1 - 0.02, rtol=1e-5)


def test_temperatures_and_land_cover_lie_where_training_looks(convert, folder, tmp_path):
    latitude = np.array([-90.0, 0, 90])
    sea = xr.Dataset(
        {
            "sst": (("time", "latitude", "longitude"), np.tile([[-1.8], [27], [1]], (12, 1, 3))),
            "lat": ("latitude", latitude),
            "lon": ("longitude", [0.0, 180, 360]),
        }
    )
    output = folder / "surface/sst_climatology_1950_1979.nc"
    sea.isel(latitude=[2, 1, 0]).to_netcdf(tmp_path / "upside_down.nc")
    with pytest.raises(SystemExit, match="from 90° S"):
        convert("sea-temperature", tmp_path / "upside_down.nc", output)
    sea.to_netcdf(tmp_path / "sea.nc")
    convert("sea-temperature", tmp_path / "sea.nc", output)
    convert_land_cover(convert, folder, tmp_path)
    climate = surface_maps.read_surface_climate(folder)
    assert (climate.sea_temperature[0] / 20).tolist() == [[-1.8] * 2, [27] * 2, [1] * 2]
    assert climate.bare_percent.tolist() == [[0, 0, 0, 0], [100, 100, 0, 0]]
    assert (climate.air_temperature[0] / 2).tolist() == [[-2] * 2, [27] * 2, [1] * 2]  # the sea stands in

    air = np.tile([[-20.0], [25], [-40]], (12, 1, 2))
    grid = {"lat": latitude[::-1], "lon": [0.0, 180]}
    for name, values in {"kelvin.nc": air + 273, "air.nc": air}.items():
        xr.Dataset({"air": (("time", "lat", "lon"), values)}, grid).to_netcdf(tmp_path / name)
    output = folder / "surface" / surface_maps.AIR_TEMPERATURE
    with pytest.raises(SystemExit, match="not in °C"):
        convert("air-temperature", tmp_path / "kelvin.nc", output)
    convert("air-temperature", tmp_path / "air.nc", output)
    plateau = np.repeat([2000, 0, 0], 60)[:, None] * np.ones(360)  # south of 30° S
    np.savez(folder / "surface/land_orography_0p25.npz", land_pct=plateau > 0, orog_m=plateau)
    at_sea_level = surface_maps.read_surface_climate(folder).air_temperature[0] / 2
    assert at_sea_level.tolist() == [[-27] * 2, [25] * 2, [-20] * 2]


def test_land_and_height_lie_where_training_looks(convert, folder, tmp_path):
    is_sea, relief = np.ones((2160, 4320), bool), np.full((2161, 4320), -4000, np.int16)
    is_sea[:1080, 2160:3240], relief[1080:, :1080] = False, 800  # north of the equator, from 0° to 90° E
    np.savez(tmp_path / "mask.npz", mask=is_sea)
    xr.Dataset({"ROSE": (("y", "x"), relief)}).to_netcdf(tmp_path / "etopo5.cdf")
    output = folder / "surface/land_orography_0p25.npz"
    convert("land-map", tmp_path / "mask.npz", tmp_path / "etopo5.cdf", output)
    found, land = surface_maps.read_surface_map(folder), np.zeros((720, 1440), bool)
    land[360:, 720:1080] = True
    np.testing.assert_array_equal(found.land_percent, 100 * land)
    assert (found.altitude[361:, 721:1079] == 800).all()
    assert not found.altitude[~land].any()
