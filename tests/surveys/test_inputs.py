"""From components and several inputs to the list of surveys."""

import boule
import numpy as np
import pyshtools
import pytest
import xarray as xr
from known import GM, RADIUS, point_mass_cilm, point_mass_derivatives

import shreg
from shreg.api.stacks import Stack, extra_dims
from shreg.cli import main
from shreg.errors import InputError
from shreg.running.cluster import has_dask
from shreg.sphere.bodies import find_body
from shreg.sphere.models import Model
from shreg.surveys.reading.inputs import read_surveys
from shreg.surveys.reading.keywords import Reading
from shreg.surveys.reading.preparation import observed
from shreg.surveys.reduction import remove

EARTH = find_body("earth")
MASS = Model(point_mass_cilm(45), GM, RADIUS)
LAT, LON, ORBIT = np.arange(85.0, -90, -10), np.arange(5.0, 360, 10), RADIUS + 255e3
PAIRS = ("xx", "xy", "xz", "yy", "yz", "zz")


def grids(frame="nwu", names=PAIRS, radius=ORBIT, prefix="V", letters="xyz"):
    vector, tensor = point_mass_derivatives(LAT[:, None], LON, radius, frame=frame)
    found = {}
    for name in names:
        index = (slice(None), *map(letters.index, name))
        values, unit = (vector[index] * 1e5, "mGal") if len(name) == 1 else (tensor[index] * 1e9, "E")
        found[prefix + name] = (("lat", "lon"), values.reshape(len(LAT), -1), {"units": unit})
    return xr.Dataset(found, {"lat": LAT, "lon": LON, "radius": ((), radius, {"units": "m"})})


def read(data, **keywords):
    return read_surveys(data, EARTH, Reading(**keywords))


def assert_of_the_mass(surveys):
    for each in surveys:
        expected = each.functional.of(MASS, each.sampling)
        np.testing.assert_allclose(each.values, expected, atol=1e-8 * np.abs(expected).max())


@pytest.mark.parametrize("frame", ["nwu", "ned", "enu", "use"])
def test_a_vector_and_a_tensor_are_two_data_sets(frame):
    surveys = read(grids(frame, (*PAIRS, *"xyz")), frame=frame)
    assert [each.data_set for each in surveys] == [0] * 6 + [1] * 3
    assert [each.functional.axes for each in surveys] == [*PAIRS, *"xyz"]
    assert_of_the_mass(surveys)


def test_grids_are_data_sets_with_their_own_keywords():
    low, high = grids()["Vzz"], grids("ned", "z", RADIUS + 450e3)["Vz"].drop_vars("radius")
    surveys = read([high, low], altitude=[450e3 + RADIUS - EARTH.radius, None], noise=[0.1, None])
    assert [(each.data_set, each.noise.given) for each in surveys] == [(0, 0.1), (1, None)]
    assert all(each.functional.is_radial for each in surveys)
    assert_of_the_mass(surveys)
    assert remove(surveys, 8, EARTH, None).normal.kind == "anomalous"
    with pytest.raises(InputError, match="--altitude for each input"):
        read([high, low], altitude=450e3)
    for flag, value in {"noise": 0.1, "units": "E", "observable": "sgg"}.items():
        with pytest.raises(InputError, match=f"--{flag} for each input"):
            read([high, low], **{flag: value}, altitude=[450e3, None])
    with pytest.raises(InputError, match="3 entries for 2 inputs"):
        read([high, low], units=["mGal", "E", "E"])


def as_points(grid):
    return grid.stack(point=("lat", "lon")).reset_index("point")


def test_names_with_directions_and_harmonica_need_no_frame():
    assert_of_the_mass(read(grids("neu", ("nn", "ne", "eu", "uu", "n", "u"), prefix="T_", letters="neu")))
    harmonica = read(grids("end", ("e", "n", "z", "ee", "en", "ez", "nz", "zz"), prefix="g_", letters="enz"))
    assert {each.source.conventions.frame for each in harmonica} == {"end"}
    assert_of_the_mass(harmonica)
    named = {"Vx": "g_theta", "Vy": "gravity_west", "Vz": "g_r"}
    assert_of_the_mass(read(grids("swu", "xyz").rename(named)))


def test_the_frame_comes_from_the_keyword_or_else_the_attribute():
    data = grids("ned")
    assert read(data)[0].source.conventions.frame is None
    assert_of_the_mass(read(data.assign_attrs(frame="North-East-Down")))
    assert_of_the_mass(read(data.assign_attrs(frame="GRF"), frame="NED"))
    assert read(data.assign_attrs(frame="ITRF"), variable="Vzz")[0].functional.is_radial
    for wrong in ({"frame": "nsu"}, {}):
        with pytest.raises(InputError, match="Give --frame with one letter"):
            read(data.assign_attrs(frame="GRF"), **wrong)
    assert read(grids("nwu", "z"), frame="nwu")[0].source.conventions.sign == -1


def test_variables_are_chosen_and_keep_their_units_and_gaps():
    data = grids()
    data["Vxy"] = (data.Vxy * 1e3).assign_attrs(units="mE").T
    for variable in (["Vxy", "Vzz"], "Vxy,Vzz", "Vxy+Vzz"):
        surveys = read(data, variable=variable)
        assert [each.source.unit_in_si for each in surveys] == [1e-12, 1e-9]
        assert_of_the_mass(surveys)
    data["Vxx"][3, 4] = np.nan
    assert [each.size - each.count for each in read(data)] == [1, 0, 0, 0, 0, 0]
    with pytest.raises(InputError, match="--variable"):
        read(data.assign(Tzz=data.Vzz))


def test_a_file_for_each_component(tmp_path):
    for name, each in grids().items():
        each.rename("z").to_netcdf(tmp_path / f"GGC_255_{name[1:].upper()}_0003.nc")
    surveys = read([shreg.open_observations(path) for path in sorted(tmp_path.iterdir())])
    assert [(each.data_set, each.functional.axes) for each in surveys] == [(0, axes) for axes in PAIRS]
    assert "going by the file's name" in surveys[0].description
    assert_of_the_mass(surveys)


def test_parts_of_a_track_stay_one_survey_and_other_heights_do_not():
    low, high = as_points(grids(names=("xz", "zz"))), as_points(grids(names=("zz",), radius=RADIUS + 450e3))
    surveys = read([low.isel(point=slice(300)), high, low.isel(point=slice(300, None))])
    assert [(each.data_set, len(each.parts), each.size) for each in surveys] == [(0, 2, 648)] * 2 + [
        (1, 1, 648)
    ]
    assert_of_the_mass([part() for each in surveys for part in each.parts])


def test_tiles_are_one_survey_and_two_grids_of_one_place_are_two():
    grid = grids()["Vzz"]
    assert len(read([grid[:9], grid[9:]])) == 1
    assert [each.data_set for each in read([grid, grid])] == [0, 1]


def test_each_slice_of_a_stack_has_every_component():
    data = xr.concat([grids(), grids()], "time", coords="minimal", compat="override")
    array = observed(data, Reading())
    like = {name: xr.Variable((), 0.0) for name in ("count", "last")}

    def count(one, _):
        assert_of_the_mass(surveys := read(one))
        return {"count": len(surveys), "last": surveys[-1].data_set}

    for stack in (Stack(array, extra_dims(array)), Stack(array, ["time"]).chunked(2))[: 1 + has_dask()]:
        assert stack.map(count, like)["count"].values.tolist() == [6, 6]


@pytest.fixture(scope="module")
def whole():
    """The mass on top of the normal field, in pyshtools."""
    cilm = EARTH.normal_field().plus(MASS.to_degree(20)).cilm
    return pyshtools.SHGravCoeffs.from_array(cilm, EARTH.gm, EARTH.radius, omega=EARTH.spin)


@pytest.mark.parametrize(
    ("names", "kind"),
    [
        ("vxx,vxy,vxz,vyy,vyz", "full"),
        ("vxz,vyz", "massless"),
        ("vxy,vyz", "anomalous"),
        ("radial,theta,phi", "full"),
        ("theta,phi", "massless"),
    ],
)
@pytest.mark.parametrize("sign", [1, -1])
def test_the_normal_field_comes_off_every_component_exactly(whole, names, kind, sign):
    data = (whole.tensor if "vx" in names else whole.expand)(
        a=ORBIT, f=0.003, **{"degree0": True} if "vx" in names else {}
    ).to_xarray()
    data = data.copy(data={name: sign * each.values for name, each in data.items()})
    reduced = remove(read(data, variable=names, sign=sign if kind == "anomalous" else None), 20, EARTH, None)
    assert (reduced.normal.kind, reduced.normal.sign) == (kind, sign)
    for each in reduced.disturbing:
        expected = each.functional.of(MASS.to_degree(20), each.sampling)
        assert np.isnan(each.values[[0, -1]]).all() == (each.functional.axes != "u")
        np.testing.assert_allclose(each.values[1:-1], expected[1:-1], atol=1e-7 * np.abs(expected).max())


def test_the_fullest_data_set_is_restored_and_components_must_agree(whole):
    data = whole.tensor(a=ORBIT, f=0.0, degree0=True).to_xarray()
    reduced = remove(read([grids()["Vzz"], data]), 8, EARTH, None)
    assert reduced.normal.model.cilm[0, 0, 0] == 1
    data["vxx"] = data.vxx - data.vxx.mean()
    data["vxx"].attrs = data.vyy.attrs
    with pytest.raises(InputError, match="in all components or in none"):
        remove(read(data, variable="vxx,vzz"), 8, EARTH, None)


@pytest.mark.parametrize("functional", ["gravity_ell", "gravitation_ell", "gravity_disturbance"])
def test_magnitudes(functional):
    """Against the length of the sum of three vectors, and Boule's closed form for normal gravity."""
    lat, radius = EARTH.geocentric(LAT, np.full(LAT.shape, 250e3))
    normal = pyshtools.SHGravCoeffs.from_array(EARTH.normal_field().cilm, EARTH.gm, EARTH.radius)
    normal.omega = 0.0 if functional == "gravitation_ell" else EARTH.spin
    up, south, east = normal.expand(lat=lat, lon=0 * lat, r=radius).T
    gravity = np.stack([south, east, up], axis=1)[:, None]
    size = np.linalg.norm(gravity, axis=2)
    if normal.omega:
        np.testing.assert_allclose(size[:, 0] * 1e5, boule.WGS84.normal_gravity((None, LAT, 250e3)), atol=0.1)
    added = point_mass_derivatives(lat[:, None], LON, radius[:, None], frame="seu")[0].reshape(18, 36, 3)
    values = np.linalg.norm(gravity + added, axis=2) - size * (functional == "gravity_disturbance")
    coords = {"latitude": LAT, "longitude": LON, "height_over_ell": 250e3}
    data = xr.DataArray(
        values * 1e5, coords, ("latitude", "longitude"), attrs={"functional": functional, "unit": "mgal"}
    )
    reduced = remove(read(data), 8, EARTH, None)
    assert reduced.normal.kind == ("anomalous" if functional == "gravity_disturbance" else "full")
    (survey,) = reduced.disturbing
    np.testing.assert_allclose(survey.values, survey.functional.of(MASS, survey.sampling), atol=3e-9)


def test_the_command_takes_a_table_of_components_and_flags_for_each_input(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    table = as_points(grids()).to_dataframe().rename(columns={"radius": "radius[m]"})
    table.to_csv("tensor.csv", index=False)
    grids("ned", "xz", RADIUS + 450e3).to_netcdf("vector.nc")
    assert main(["info", "tensor.csv", "--units", "E", "--variable", "Vxx,Vyz"]) == 0
    said = capsys.readouterr().out
    assert "the yz component" in said
    assert "the xy component" not in said
    assert "--frame" in said
    seen = []

    def stop(surveys, *_):
        seen.extend(surveys)
        raise InputError("read")

    monkeypatch.setattr("shreg.api.method.remove", stop)
    flags = "--units E, --frame nwu,ned --variable Vxx+Vyz, --noise ,0.5 -o out.nc"
    main(["invert", "tensor.csv", "vector.nc", *flags.split()])
    assert [(each.data_set, each.noise.given) for each in seen] == [(0, None)] * 2 + [(1, 0.5)] * 2
    assert_of_the_mass(seen)


def test_tiles_must_adjoin_in_whatever_order_they_come():
    whole = grids()["Vzz"]
    west, middle, east = (whole.isel(lon=slice(start, start + 6)) for start in (0, 6, 12))
    assert len(read([west, east])) == 2
    assert len(read([west, east, middle])) == 1


@pytest.mark.parametrize(
    ("later", "east", "higher", "count"),
    [(6000, 0, 0, 1), (0, 0, 0, 1), (0, 40, 0, 2), (6000, 0, 95e3, 2)],
    ids=["next file", "same file", "two satellites", "another mission"],
)
def test_series_are_one_only_at_one_height_and_other_times(later, east, higher, count):
    def series(start, shift, radius):
        seconds = start + 10 * np.arange(600)
        coords = {
            "time": np.datetime64("2010-01-01") + seconds.astype("m8[s]"),
            "lat": ("time", 80 * np.sin(seconds / 860 + shift)),
            "lon": ("time", (seconds / 15 + shift) % 360),
            "radius": ((), radius, {"units": "m"}),
        }
        return xr.DataArray(np.sin(seconds / 100), coords, "time", name="sgg", attrs={"units": "E"})

    assert len(read([series(0, 0, 6633e3), series(later, east, 6633e3 + higher)])) == count
