"""`worm circuit`, and bad input to the searches for signs."""

import csv

import pytest


def test_json_has_the_reference_values(worm):
    assert worm("circuit", "tap", "--json").json["response"] == pytest.approx(1.326, abs=0.001)
    ablated = worm("circuit", "tap", "--ablate", "plml,PLMR", "--json").json
    assert ablated["response"] == pytest.approx(1.460, abs=0.001)
    refit = worm("circuit", "Premotor", "--refit", "--ablate", "avb", "--json").json
    assert (refit["sed"], refit["R"]) == pytest.approx((5.3578, 0.5618), abs=0.001)
    assert "not the paper's" in refit["parameter_set"]
    stimulated = worm("circuit", "touch", "--stimulate", "alm,avm=1", "--json").json
    assert stimulated["movement"]["none"] == "backward"


@pytest.mark.parametrize(("name", "end"), [("premotor", 3000), ("tap", 1000), ("touch", 10)])
def test_time_course_is_saved(worm, tmp_path, name, end):
    outcome = worm("circuit", name, "--ablate", "PVC", "--out", tmp_path / "course.csv")
    assert outcome.code == 0
    rows = list(csv.reader((tmp_path / "course.csv").read_text().splitlines()))
    assert float(rows[-1][0]) == end
    assert any(heading.startswith("AVD") for heading in rows[0])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("premotor --ablate ALM", "ASH, AVA, AVB, AVD, AVE, DVA, PVC, Eb, Ef"),
        ("touch --stimulate ASH=1", "ALM, AVM, PLM, PVC, AVA, AVB, AVD, LUA, FWD, BWD"),
        ("tap --ablate DVA", "ALM, AVM, PLM, PVD, AVA, AVB, AVD, PVC, ALML"),
        ("tap --stimulate AVA=much", "must be a number"),
        ("tap --set sign_AVA=0", "one of -1, 1"),
        ("tap --refit", "is for premotor"),
        ("premotor --stimulus head", "is for tap and touch"),
        ("touch --set extra=AVA", "unknown extra class"),
    ],
)
def test_bad_options_get_one_message(worm, arguments, message):
    outcome = worm("circuit", *arguments.split())
    assert outcome.code == 2
    assert message in outcome.err


def test_runaway_voltages_are_reported(worm):
    outcome = worm("circuit", "premotor", "--set", "X_o=100")
    assert outcome.code == 1
    assert "ran away" in outcome.err


@pytest.mark.parametrize(
    ("stage", "text", "message"),
    [
        ("premotor", "ablated,R,SD\nnone,75,3", "line 2: R must be a share"),
        ("premotor", "ablated,R,SD\nnone,0.7,", "line 2: SD must be"),
        ("premotor", "ablated,R,SD\nnone,0.7,0.1\nALM,0.5,0.1", "line 3: unknown cell 'ALM'"),
        ("premotor", "ablated,R,SD\nWT,0.7,0.1\n,0.5,0.1", "line 3: intact is listed twice"),
        ("premotor", "ablated,R,SD\n", "no rows"),
        ("tap", "ablated,magnitude\nALM+AVM,1\nAVM-ALM-,2", "line 3: ALM-AVM- is listed twice"),
        ("tap", "ablated,magnitude\nnone,1\nPLM,1", "different magnitudes"),
        ("tap", "ablated,magnitude,response\nnone,-1,reversal", "cannot be negative"),
        ("touch", "stimulus,ablated,required\nhead,,sideways", "line 2: unknown response"),
        ("touch", "stimulus,required\nhead,forward", "stimulus, ablated, required"),
    ],
)
def test_a_bad_table_is_refused_and_can_then_be_corrected(worm, tmp_path, stage, text, message):
    (table := tmp_path / "table.csv").write_text(text)
    options = ("--start", "wave", "--workers", 1, "--table", table)
    outcome = worm("search", stage, "--out", tmp_path / "s", *options)
    assert outcome.code == 2
    assert message in outcome.err
    assert not (tmp_path / "s" / "search.toml").exists()


@pytest.mark.parametrize(
    ("stage", "name", "text"),
    [
        ("tap", "signs.csv", "ablated,magnitude\nnone,1\nPLM,2\n"),
        ("touch", "means.csv", "stimulus,ablated,required\nhead,none,backward\n"),
    ],
)
def test_no_search_overwrites_its_table(worm, tmp_path, stage, name, text):
    (tmp_path / name).write_text(text)
    outcome = worm("search", stage, "--table", tmp_path / name, "--out", tmp_path, "--workers", 1)
    assert outcome.code == 2 and "would overwrite" in outcome.err
    assert (tmp_path / name).read_text() == text
