import numpy as np
import pandas as pd
import pytest
from scenes import camera

import napari_csc as csc
from napari_csc.recipe.gates import Range, joined, passing, with_range

TABLE = pd.DataFrame({"mean_Cy5": [-2, 0.5, 1, 2, 3, np.nan]})


@pytest.mark.parametrize(
    ("text", "passed"),
    [
        ("mean_Cy5>1", [2, 3]),
        (" mean_Cy5 ≥ 1 ", [1, 2, 3]),
        ("mean_Cy5 <= 0,5", [-2, 0.5]),
        ("-2 < mean_Cy5 < 2", [0.5, 1]),
        ("5e-1 <= mean_Cy5 <= 2.", [0.5, 1, 2]),
        ("1 < mean_Cy5", [2, 3]),
        ("1 >= mean_Cy5", [-2, 0.5, 1]),
        ("3 > mean_Cy5 >= 1", [1, 2]),
        ("mean_Cy5 < \N{MINUS SIGN}1", [-2]),
        ("mean_Cy5 > 0 AND mean_Cy5 < 3 & mean_Cy5 >= 1", [1, 2]),
        ("mean_Cy5 < 0 or mean_Cy5 > 2", [-2, 3]),
        ("not mean_Cy5 > 0", [-2]),
        ("NOT(mean_Cy5<1)and(mean_Cy5<2||mean_Cy5>2)", [1, 3]),
        ("mean_Cy5 < 0 or mean_Cy5 > 1 and mean_Cy5 > 2", [-2, 3]),
        ("high = mean_Cy5 >= 1; not high;", [-2, 0.5]),
    ],
)
def test_a_gate_is_read_as_it_is_typed(text, passed):
    assert TABLE["mean_Cy5"][passing(text, TABLE)["positive"]].tolist() == passed


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("area", "is no gate"),
        ("1 < area > 2", "is no gate"),
        ("area > 1; import os", "is no gate"),
        ("area => 1", "is no gate"),
        ("-angle > 1", "is no gate"),
        ("mean - 1 > 5", "is no gate"),
        ("mean_GFP > mean_RFP", "is no gate"),
        ("area > 1 and", "is no gate"),
        ("", "is no gate"),
        ("area = 5", '"area = 5" is no gate'),
        ("(area > 9 or area < 2", "Pair its brackets"),
        ("area > 9) or area < 2", "Pair its brackets"),
        ("big and area > 2; big = area > 9", '"big" is no gate.*a gate before'),
        ("area > 9; area < 20", "two gates with no name"),
        ("big = area > 9; big = area > 20", "two gates named big"),
        ("GFP+ = mean_GFP > 9", "cannot name a gate"),
        ("fraction = area > 9", "cannot name a gate"),
        ("(" * 2000 + "area > 9", "too many brackets"),
        ("5 < area < 2", "Swap"),
        ("area > 5 and area < 2", "Swap"),
        ("area > 1,500", "two numbers"),
    ],
    ids=lambda text: text[:40],
)
def test_a_bad_gate_is_refused_before_any_run(text, cause):
    with pytest.raises(csc.InputError, match=cause):
        csc.Recipe(gate=text)


@pytest.mark.parametrize("name", ["Ki-67", "Alexa Fluor 488", "CD4+", "DAPI (nuclei)", "Cy5.5"])
def test_a_gate_takes_a_channel_as_it_is_named(truth, name):
    image = np.stack([camera(truth > 0), camera(np.isin(truth, [1, 4]))])
    settings = {"channel_axis": 0, "channel": 0, "channel_names": ["other", name]}
    result = csc.segment(image, gate=f"(650 < mean_{name}) and area > 10", **settings)
    assert result.atoms["positive"].sum() == 2


def test_a_gate_calls_objects_positive_and_names_the_nearest_columns(truth):
    image = camera(np.array([0, 1, 2, 1, 2, 2])[truth])
    result = csc.segment(image, gate="mean > 900")
    called = result.labels[truth > 0]
    positives = result.atoms["label"][result.atoms["positive"]]
    assert set(truth[truth > 0][np.isin(called, positives)]) == {2, 4, 5}
    with pytest.raises(csc.InputError, match=r'"Mean", which is not measured.*mean'):
        csc.segment(image, gate="Mean > 900")


def random_gate(random, names, depth=3):
    choice = random.integers(5) if depth else 0
    if choice == 0:
        return random.choice([*names, f"{random.choice([*'abc'])} > {random.integers(9)}"])
    one, other = (random_gate(random, names, depth - 1) for _ in range(2))
    return [f"not {one}", f"({one})", f"{one} and {other}", f"{one} or {other}"][choice - 1]


@pytest.mark.parametrize("seed", range(20))
def test_gates_mean_what_python_takes_them_to(seed):
    random, gates = np.random.default_rng(seed), {}
    table = pd.DataFrame(random.integers(10, size=(40, 3)), columns=[*"abc"])
    for name in ("first", "second", "third"):
        gates[name] = random_gate(random, gates)
    found = passing("; ".join(f"{name} = {text}" for name, text in gates.items()), table)
    for n, row in enumerate(table.to_dict("records")):
        for name, text in gates.items():
            row[name] = eval(text, row)
            assert found[f"positive_{name}"][n] == row[name]


def test_repeated_gates_must_all_hold_unless_they_have_names():
    texts = ["a < 1 or a > 5", "big = a >= 7", "not big"]
    found = passing(joined(texts), pd.DataFrame({"a": [0, 3, 6, 7]}))
    assert found["positive"].tolist() == [True, False, True, False]
    assert found["positive_big"].tolist() == [False, False, False, True]


def test_one_range_is_changed_and_the_rest_stays_as_typed():
    text = "g = (mean_A (x) > 5 ) ; r = not b<3 or g"
    assert with_range(text, Range("mean_A_x", 7)) == "g = (mean_A_x >= 7 ) ; r = not b<3 or g"
    assert with_range(text, Range("b", 1, 2)) == "g = (mean_A (x) > 5 ) ; r = not 1 <= b <= 2 or g"
    assert with_range("a > 1 or b > 1", Range("c", 2)) == "(a > 1 or b > 1) and c >= 2"
