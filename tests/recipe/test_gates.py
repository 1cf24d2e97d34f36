import numpy as np
import pandas as pd
import pytest
from scenes import camera

import napari_csc as csc
from napari_csc.recipe.gates import passing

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
    ],
)
def test_a_gate_is_read_as_it_is_typed(text, passed):
    assert TABLE["mean_Cy5"][passing(text, TABLE)].tolist() == passed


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
        ("area > 9 or area < 2", 'only by "and"'),
        ("5 < area < 2", "Swap"),
        ("area > 5 and area < 2", "Swap"),
        ("area > 1,500", "two numbers"),
    ],
)
def test_a_bad_gate_is_refused_before_any_run(text, cause):
    with pytest.raises(csc.InputError, match=cause):
        csc.Recipe(gate=text)


@pytest.mark.parametrize("name", ["Ki-67", "Alexa Fluor 488", "CD4+", "DAPI (nuclei)", "Cy5.5"])
def test_a_gate_takes_a_channel_as_it_is_named(truth, name):
    image = np.stack([camera(truth > 0), camera(np.isin(truth, [1, 4]))])
    settings = {"channel_axis": 0, "channel": 0, "channel_names": ["other", name]}
    result = csc.segment(image, gate=f"650 < mean_{name} and area > 10", **settings)
    assert result.atoms["positive"].sum() == 2


def test_a_gate_calls_objects_positive_and_names_the_nearest_columns(truth):
    image = camera(np.array([0, 1, 2, 1, 2, 2])[truth])
    result = csc.segment(image, gate="mean > 900")
    called = result.labels[truth > 0]
    positives = result.atoms["label"][result.atoms["positive"]]
    assert set(truth[truth > 0][np.isin(called, positives)]) == {2, 4, 5}
    with pytest.raises(csc.InputError, match=r'"Mean", which is not measured.*mean'):
        csc.segment(image, gate="Mean > 900")
