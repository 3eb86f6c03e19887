import pytest

import maintkit
from maintkit import data

IMPOSSIBLE = {
    "repairable": ({"repair": "impossible", "failure_replacement": False}, "repaired or replaced"),
    "phm": ({"worsen": 0.8, "recover": 0.5}, "add up to at most 1"),
    "production": ({"discount_factor": 0}, "discount_factor"),
    "health": ({"discount_factor": 1}, "discount_factor"),
    "composite": ({"period": 0}, "period must be above 0"),
    "file": ({"replacement_cost": 0}, "replacement_cost"),
}


@pytest.mark.parametrize("name", IMPOSSIBLE)
def test_an_impossible_setting_gives_a_message_and_the_printed_python_gives_the_result(name):
    explorer = maintkit.explore(name)
    settings, words = IMPOSSIBLE[name]
    usual = {key: explorer.controls[key].value for key in settings}
    for key, value in settings.items():
        explorer.controls[key].value = value
    assert words in explorer._message.value
    assert (explorer.solution, explorer._result.layout.display) == (None, "none")
    for key, value in usual.items():
        explorer.controls[key].value = value
    assert (explorer._message.value, explorer._result.layout.display) == ("", None)
    assert bytes(explorer._picture.value).startswith(b"\x89PNG")

    scope = {}
    exec(explorer.code, scope)
    assert repr(scope["solution"]) == repr(explorer.solution)


def test_settings_are_checked():
    assert "inspection_cost=0.5," in maintkit.explore("phm", inspection_cost=0.5).code
    with pytest.raises(ValueError, match="Did you mean 'phm'"):
        maintkit.explore("pmh")
    with pytest.raises(ValueError, match="Did you mean 'gamma'"):
        maintkit.explore("phm", gama=1)
    with pytest.raises(ValueError, match="gamma must be at most 2"):
        maintkit.explore("phm", gamma=3)


def test_an_ambiguous_upload_is_settled_by_an_option():
    import datetime

    text = data.example("generator_fans").read_text().replace("status", "censor")
    file = {"name": "<b>.csv", "type": "", "size": 1, "last_modified": datetime.datetime.now()}
    explorer = maintkit.explore("file")
    explorer._upload.value = [file | {"content": memoryview(text.encode())}]
    assert "--failed" in explorer._message.value
    explorer.controls["failed"].value = "1"
    assert explorer.solution.fitted.shape == pytest.approx(1.058446)
    assert "<b>.csv" not in explorer._details.value
    assert "failed='1'" in explorer.code
