import pydantic
import pytest

from napari_csc import Recipe
from napari_csc.recipe import settings
from napari_csc.recipe.settings import STAGES, Stage, defaults_of, settings_of


def test_the_stages_share_out_all_the_settings():
    assert Recipe(**defaults_of(*Stage)) == Recipe()
    assert sum(len(defaults_of(stage)) for stage in Stage) == len(Recipe.model_fields)
    assert STAGES["ring_width"] is Stage.MEASURE
    assert settings_of(Recipe(gate="area > 3"), Stage.FINISH) == {"gate": "area > 3", "exports": ()}


def test_a_setting_without_a_stage_is_refused(monkeypatch):
    monkeypatch.setattr(
        settings, "Recipe", pydantic.create_model("Wider", __base__=Recipe, new=(int, 0))
    )
    with pytest.raises(TypeError):
        settings._marks("stage")
