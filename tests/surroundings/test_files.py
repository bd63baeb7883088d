"""What leaves the process: saved fits, figures and text for a terminal."""

import io
import subprocess
import sys
from xml.etree import ElementTree

import arviz as az
import h5py
import matplotlib.pyplot as plt
import pytest
import xarray as xr

import pb_models as pb
from pb_models.cli.output import write_fit
from pb_models.report.compat import as_tree
from tests.surroundings.models import build, counts, fit, takes

pytestmark = pytest.mark.filterwarnings("ignore::pb_models.errors.ModelWarning")

SAVE_WITH_A_LIMIT = """
import resource, sys
import pb_models.cli as cli

write = cli.write_whole

def write_within_limit(*arguments):
    resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))
    write(*arguments)

cli.write_whole = write_within_limit
sys.exit(cli.main(["--save", "fit.nc"]))
"""


def test_the_command_saves_what_arviz_would(fitted, tmp_path):
    write_fit(fitted[1], tmp_path / "ours.nc")
    fitted[1].to_netcdf(tmp_path / "theirs.nc")
    ours, theirs = (as_tree(az.from_netcdf(tmp_path / f"{n}.nc")) for n in ("ours", "theirs"))
    xr.testing.assert_identical(ours, theirs)


@pytest.mark.parametrize("save", [write_fit, lambda idata, path: idata.to_netcdf(path)])
@pytest.mark.parametrize("array", ["posterior/is_break", "observed_data/y", "posterior/n_breaks"])
def test_zeros_in_a_saved_array_are_an_error(fitted, tmp_path, save, array):
    save(fitted[1], path := tmp_path / "fit.nc")
    with h5py.File(path) as file:
        chunk = file[array].id.get_chunk_info(0)
    with path.open("r+b") as file:
        file.seek(chunk.byte_offset)
        file.write(bytes(chunk.size))
    with pytest.raises(pb.DataError, match=f"damaged: '{array.split('/')[1]}'"):
        pb.summary(az.from_netcdf(path))


def test_zeros_in_the_index_of_an_array_are_an_error(fitted, tmp_path):
    fitted[1].to_netcdf(path := tmp_path / "fit.nc")
    with h5py.File(path, "r+") as file:
        old = file["posterior/is_break"]
        (values, scales), attributes = (old[:], [dim[0] for dim in old.dims]), dict(old.attrs)
        del file["posterior/is_break"], attributes["DIMENSION_LIST"]
        chunks = (1, *values.shape[1:])
        new = file.create_dataset("posterior/is_break", data=values, chunks=chunks, compression=1)
        new.attrs.update(attributes)
        for dim, scale in zip(new.dims, scales, strict=True):
            dim.attach_scale(scale)
        address = new.id.get_chunk_info(1).byte_offset.to_bytes(8, "little")
    pb.summary(az.from_netcdf(path))
    contents = bytearray(path.read_bytes())
    entry = contents.rindex(address) - 40  # Before an address stand a size, a mask and 4 offsets.
    contents[entry : entry + 88] = bytes(88)
    (damaged := tmp_path / "damaged.nc").write_bytes(contents)
    with pytest.raises(pb.DataError, match="damaged: 'is_break'"):
        pb.summary(az.from_netcdf(damaged))


@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on the size of files")
def test_a_file_that_cannot_grow_costs_one_line(tmp_path, package_env):
    command = [sys.executable, "-c", SAVE_WITH_A_LIMIT]
    run = subprocess.run(command, cwd=tmp_path, env=package_env, capture_output=True, text=True)
    assert (run.returncode, run.stderr) == (1, "error: Could not write fit.nc: File too large\n")
    assert not list(tmp_path.iterdir())


def test_a_control_code_in_a_name_stays_text(name):
    y, x = "\x1b[31my", "\x1b[2Jx"
    data = counts().rename(columns={"y": y, "x": x}).assign(id=lambda d: d.id.map("\x07{}".format))
    if takes(name, "formula"):
        model = build(name, data, f"`{y}` ~ `{x}`")
    else:
        model = getattr(pb, name)(data, value=y, unit="id", time="t")
    summary = pb.summary(idata := fit(model))
    for text in (repr(model), repr(summary), summary._repr_html_()):
        assert r"\x1b[31my" in text and not {"\x1b", "\x07"} & set(text)
    for plot in (pb.plot_fit, pb.plot_coefficients, pb.plot_breaks):
        plot(idata)
        plt.savefig(svg := io.BytesIO(), format="svg")
        plt.close("all")
        ElementTree.fromstring(svg.getvalue())
