import json

import pytest

from maintkit import data
from maintkit.workbench.cli import main


def fitted(capsys, *words):
    assert main(["fit", *map(str, words), "--json"]) == 0
    return json.loads(capsys.readouterr().out)


@pytest.mark.parametrize(
    ("kind", "parameters"),
    [
        ("lifetimes", {"weibull": "shape", "lognormal": "shape", "gamma": "shape", "exponential": ""}),
        (
            "repairs",
            {"kijima1": "shape theta", "kijima2": "shape theta", "minimal": "shape", "renewal": "shape"},
        ),
        ("inspections", {"phm": "shape gamma"}),
    ],
)
def test_json_names(capsys, kind, parameters):
    result = fitted(capsys, data.example(kind))
    assert (result["kind"], list(result["models"])) == (kind, list(parameters))
    for name, model in result["models"].items():
        assert model.keys() & {"shape", "scale", "theta", "gamma"} == {"scale", *parameters[name].split()}
        assert model["log_likelihood"] < 0
    assert result["read"]["columns"]["time"] == "hours"


def test_the_text_says_how_the_file_was_read(capsys, tmp_path):
    assert main(["fit", str(data.example("generator_fans")), "--plot", str(tmp_path / "fit.png")]) == 0
    text = capsys.readouterr().out
    for part in ("time = 'hours'", "'1' = failure", "failures 12", "in service 58", "1.058446", "26296.85"):
        assert part in text
    assert (tmp_path / "fit.png").read_bytes().startswith(b"\x89PNG")


def test_options_reach_the_reader(capsys, tmp_path):
    path = tmp_path / "log.csv"
    path.write_text("a,b,c,d\n5,-1,0,2\n7,-1,1,1\n9,2,3,4\n-1,2,0,1\n")
    words = [
        "--time",
        "a",
        "--event",
        "B",
        "--failed",
        "-1",
        "--entry",
        "c",
        "--count",
        "d",
        "--kind",
        "lifetimes",
    ]
    assert main(["fit", str(path), *words]) == 2
    assert "line 5" in capsys.readouterr().err
    counts = fitted(capsys, path, *words, "--drop-invalid")["read"]["counts"]
    assert counts == {"rows": 3, "units": 7, "failures": 3, "in_service": 4, "dropped": 1}


def test_a_reading_with_cuts_stands_for_the_state(capsys):
    path = data.example("inspections")
    assert (
        fitted(capsys, path, "--reading", "state", "--cuts", "1,2")["models"]
        == fitted(capsys, path)["models"]
    )


def test_a_missing_file_is_one_line(capsys, tmp_path):
    assert main(["fit", str(tmp_path / "absent.csv")]) == 2
    assert capsys.readouterr().err.count("\n") == 1
