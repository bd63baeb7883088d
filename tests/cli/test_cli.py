import os
import re
import subprocess
import sys
from inspect import signature
from pathlib import Path

import pytest

import pb_models as pb
from pb_models.cli import arguments, commands, main
from pb_models.cli.output import write_whole
from tests.report import real
from tests.report.made import az

ROOT = Path(__file__).parents[2]
QUICK = ["--draws", "200", "--chains", "1", "--seed", "7"]
PNG = b"\x89PNG"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Call the command in a folder with panel.csv and nile.csv, and return all that it gave."""
    monkeypatch.chdir(tmp_path)
    real.panel()[0].to_csv("panel.csv", sep=";", decimal=",")
    pb.load_dataset("nile").to_csv("nile.csv", index=False)
    return lambda *words: (main(words), *capsys.readouterr())


def python(*words, **settings):
    environment = os.environ | {"PYTHONPATH": str(ROOT)} | settings.pop("env", {})
    return subprocess.run(
        [sys.executable, *words], capture_output=True, text=True, env=environment, **settings
    )


def test_regress_prints_the_librarys_summary_and_writes_both_files(run):
    flags = ["--min-length", "2", "--no-select", "--figure", "fit.png", "--save", "fit.nc"]
    status, out, err = run("regress", "panel.csv", "y ~ x", *QUICK, *flags)
    model = pb.BreakRegression(
        "y ~ x", pb.read_panel("panel.csv", verbose=False), min_length=2, select=False
    )
    expected = repr(pb.summary(model.fit(**real.SAMPLING | {"chains": 1})))
    assert (status, err) == (0, "")
    assert out.endswith(expected + "\n")
    assert repr(pb.summary(az.from_netcdf("fit.nc"))) == expected
    assert Path("fit.png").read_bytes().startswith(PNG)
    assert sorted(os.listdir()) == ["fit.nc", "fit.png", "nile.csv", "panel.csv"]


@pytest.mark.parametrize(
    ("file", "formula", "date"),
    [("nile.csv", "flow ~ 1", "1920"), ("panel.csv", "y ~ x", "2004Q1")],
)
def test_a_given_date_is_read_on_the_files_axis(run, file, formula, date):
    status, out, _ = run("regress", file, formula, "--break-at", date, *QUICK)
    assert status == 0
    assert re.search(rf"{date} +1 +1 +{date}", out)


def test_panel_ar(run):
    flags = ["--value", "Y", "--no-trend", "--lags", "0", "--figure", "fit.svg"]
    status, out, _ = run("panel-ar", "panel.csv", *flags, *QUICK)
    assert status == 0
    assert "odds of a unit root" in out
    assert re.search(r"\n *2003Q2 +1 ", out)
    assert "<svg" in Path("fit.svg").read_text(encoding="utf-8")


def test_sara(run):
    status, out, _ = run("sara", "nile.csv", "--seed", "0", "--figure", "sara.png")
    assert status == 0
    assert repr(pb.sara(pb.read_panel("nile.csv", verbose=False), random_seed=0)) in out
    assert Path("sara.png").read_bytes().startswith(PNG)


def test_kapetanios_on_one_series_and_on_each_unit(run):
    flags = ["--max-breaks", "1", "--model", "A", "--lags", "0", "--pvalue", "none"]
    status, out, _ = run("kapetanios", "nile.csv", *flags, "--figure", "test.pdf")
    flow = pb.load_dataset("nile").set_index("year")["flow"]
    assert status == 0
    assert repr(pb.kapetanios(flow, max_breaks=1, model="A", lags=0, pvalue=None)) in out
    assert Path("test.pdf").read_bytes().startswith(b"%PDF")
    status, out, _ = run("kapetanios", "panel.csv", "--value", "y", *flags)
    assert status == 0
    assert all(re.search(rf"{re.escape(unit)} .*2003Q2", out) for unit in real.UNITS)


def test_warnings_go_to_the_error_stream_once(run):
    data = real.panel()[0]
    data.iloc[5, 0] = None
    data.to_csv("gap.csv")
    status, _, err = run("regress", "gap.csv", "y ~ x", *QUICK)
    assert status == 0
    assert re.fullmatch(r"warning: .*1 .*\n", err)


def test_cures_are_written_as_flags(run):
    pb.load_dataset("grunfeld").to_csv("grunfeld.csv", index=False)
    status, out, _ = run("regress", "grunfeld.csv", "diff(log(inv)) ~ 1", "--breaks", "0", *QUICK)
    assert status == 0
    assert "Use --effects time." in " ".join(out.split())
    assert "pb.diagnose" not in out


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["regres", "nile.csv"], "invalid choice"),
        (["regress", "nile.csv"], "required: FORMULA"),
        (["regress", "absent.csv", "y ~ x"], "absent.csv"),
        (["regress", "nile.csv", "flw ~ 1"], "flow"),
        (["regress", "nile.csv", "flow ~ ("], "formula"),
        (["regress", "nile.csv", "flow ~ 1", "--effects", "unit"], "--effects unit needs a panel"),
        (["regress", "nile.csv", "flow ~ 1", "--min-length", "200"], "200"),
        (["regress", "nile.csv", "flow ~ 1", "--breaks", "1", "--break-at", "1900"], "not both"),
        (["regress", "nile.csv", "flow ~ 1", "--draws", "0"], "draws"),
        (["regress", "nile.csv", "flow ~ 1", "--tune", "-1"], "tune"),
        (["regress", "nile.csv", "flow ~ 1", "--seed", "-1"], "seed"),
        (["regress", "nile.csv", "flow ~ 1", "--save", "nile.csv"], "overwrite the input"),
        (["regress", "nile.csv", "flow ~ 1", "--save", "no/fit.nc"], "no folder"),
        (["regress", "nile.csv", "flow ~ 1", "--save", "."], "is a folder"),
        (["sara", "nile.csv", "--figure", "fit.pgn"], "'.png'"),
        (["--save", "fit.nc", "sara", "nile.csv"], "no fit to --save"),
        (["sara", "panel.csv"], "--value"),
        (["panel-ar", "panel.csv", "--value", "w"], "no column 'w'"),
        (["kapetanios", "panel.csv"], "--value"),
        (["kapetanios", "panel.csv", "--value", "y", "--figure", "a.png"], "one series"),
    ],
)
def test_a_mistake_gets_one_line_and_status_2(run, words, message):
    status, _, err = run(*words)
    assert status == 2
    assert re.fullmatch(r"error: .*\n", err)
    assert message in err
    assert sorted(os.listdir()) == ["nile.csv", "panel.csv"]


@pytest.mark.parametrize(
    ("error", "code"), [(KeyboardInterrupt, 130), (MemoryError, 1), (KeyError, 1)]
)
def test_a_run_cut_short_gets_one_line(run, monkeypatch, error, code):
    def stop(options):
        raise error

    monkeypatch.setitem(commands.COMMANDS, "sara", stop)
    status, _, err = run("sara", "nile.csv")
    assert status == code
    assert re.fullmatch(r"error: .*\n", err)


def test_a_failed_write_leaves_the_old_file_whole(run, monkeypatch):
    def fill_the_disk(result, path):
        Path(path).write_bytes(PNG)
        raise OSError(28, "No space left on device")

    Path("old.png").write_text("old")
    monkeypatch.setattr(commands, "write_result_figure", fill_the_disk)
    status, _, err = run("sara", "nile.csv", "--figure", "old.png")
    assert (status, err) == (1, "error: Could not write old.png: No space left on device\n")
    assert Path("old.png").read_text() == "old"
    assert sorted(os.listdir()) == ["nile.csv", "old.png", "panel.csv"]


@pytest.mark.skipif(os.name != "posix", reason="needs links and permission bits")
def test_a_rewritten_file_keeps_its_link_and_its_permissions(tmp_path):
    target, link = tmp_path / "fit.nc", tmp_path / "latest.nc"
    target.write_text("old")
    target.chmod(0o600)
    link.symlink_to(target)
    write_whole(str(link), lambda path: Path(path).write_text("new"))
    assert link.is_symlink()
    assert (target.read_text(), target.stat().st_mode & 0o777) == ("new", 0o600)


def test_every_flag_is_a_keyword_of_the_library():
    def keywords(*functions):
        return {name for function in functions for name in signature(function).parameters}

    own = {"figure", "save", "break_at", "value", "tune"}
    for command, functions in {
        "regress": (pb.BreakRegression, pb.BreakRegression.fit),
        "panel-ar": (pb.PanelAR, pb.PanelAR.fit),
        "sara": (pb.sara,),
        "kapetanios": (pb.kapetanios,),
    }.items():
        assert set(arguments.flags_of(command)) <= keywords(*functions, pb.read_panel) | own


@pytest.mark.parametrize(
    ("message", "expected"),
    [
        ('Use effects="both" or ar=1.', "Use --effects both or --ar 1."),
        ("Raise draws= and tune=.", "Raise --draws and --tune."),
        ("Pass dayfirst=False.", "Pass --no-dayfirst."),
        ("Use effects=None.", "Use no --effects."),
        ('Use always=["x", "season(4)"].', 'Use --always x --always "season(4)".'),
        ("The file data/time=3.csv has priors=2.", "The file data/time=3.csv has priors=2."),
    ],
)
def test_keywords_become_flags(message, expected):
    assert arguments.in_flags(message, "regress") == expected


@pytest.mark.parametrize("words", [["--help"], ["regress", "--help"]])
def test_help_imports_no_heavy_library(words):
    done = python("-X", "importtime", "-m", "pb_models", *words)
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert done.returncode == 0
    assert done.stdout.startswith("usage: pb-models")
    assert "argparse" in imported
    assert not imported & {"pymc", "pytensor", "numba", "arviz", "pandas", "matplotlib"}


def test_a_terminal_without_accents_still_gets_the_result(run):
    words = ["kapetanios", "panel.csv", "--value", "y", "--max-breaks", "1", "--pvalue", "none"]
    done = python("-m", "pb_models", *words, env={"PYTHONIOENCODING": "ascii"})
    assert done.returncode == 0
    assert r"C\xf4te" in done.stdout


def test_with_no_command_it_dates_the_fall_of_the_nile_as_cobb_does(run):
    status, out, err = run("--figure", "nile.png", "--save", "nile.nc", "--seed", "1")
    assert (status, err) == (0, "")
    assert re.findall(r"\n(\d{4}) +(?:0\.9\d?|1) ", out) == ["1898"]
    assert "Cobb" in out
    assert "Cautions" not in out
    assert Path("nile.png").read_bytes().startswith(PNG)
    assert az.from_netcdf("nile.nc").posterior.sizes["time"] == 100


@pytest.mark.slow
def test_the_cigarette_panel_has_three_breaks_and_raises_no_doubt(run):
    formula = "diff(log(sales)) ~ diff(log(price / cpi)) + diff(log(ndi / cpi))"
    flags = ["--effects", "both", "--errors", "t", "--min-length", "3", "--seed", "0"]
    status, out, err = run(
        "regress", str(ROOT / "pb_models/data/bundle/cigar.csv"), formula, *flags
    )
    assert (status, err) == (0, "")
    assert re.findall(r"\n(\d{4}) +(?:0\.9\d?|1) ", out) == ["1973", "1982", "1989"]
    assert "Cautions" not in out


@pytest.mark.parametrize(
    "command", ["find-breaks", "regress", "panel-ar", "count-breaks", "sara", "kapetanios"]
)
def test_the_help_gives_the_true_defaults(command):
    method = getattr(pb, arguments.models().get(command, command))
    functions = [method.fit, method] if hasattr(method, "fit") else [method]
    true = {key: each.default for f in functions for key, each in signature(f).parameters.items()}
    true |= {"draws": method.default_draws} if hasattr(method, "fit") else {}
    shown = {
        key: match[1]
        for key, flag in arguments.flags_of(command).items()
        if (match := re.search(r"\(default: (?!unknown)(\S+)\)", flag["help"]))
    }
    assert shown and shown == {key: str(true[key]) for key in shown}


def test_find_breaks_takes_a_value_known_dates_and_the_units_flags(run):
    pb.load_dataset("grunfeld").to_csv("firms.csv", index=False)
    words = ["find-breaks", "firms.csv", "--value", "inv", "--break-at", "1945", "--save", "fit.nc"]
    flags = ["--no-unit-jumps", "--no-unit-slopes", "--factors", "1"]
    assert run(*words, *flags, *QUICK, "--draws", "10")[0] == 0
    posterior = az.from_netcdf("fit.nc").posterior
    assert "unit_event" not in posterior and (posterior["n_factors"] == 1).all()
    assert posterior["is_break"].sel(time=1945).all() and (posterior["n_breaks"] == 1).all()
