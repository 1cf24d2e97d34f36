"""A model or a family is one file and one line of the registry, as the manual says."""

import re
from pathlib import Path

import numpy as np
import pytest
from scenes import matches, photographed
from skimage import morphology

import napari_csc as csc
from napari_csc import cli, registry

PAGE = (Path(__file__).parents[2] / "docs" / "architecture.md").read_text("utf-8")


@pytest.fixture(autouse=True)
def added(tmp_path, monkeypatch):
    """Each example of the page as a file, and its line in the registry."""
    monkeypatch.syspath_prepend(tmp_path)
    pattern = r"```python\n(.*?)```.*?`(MODELS|SOURCES|FAMILIES)`.*?```text\n(.*?)```"
    for code, table, line in re.findall(pattern, PAGE, re.DOTALL):
        ((name, entry),) = eval(f"{{{line}}}", vars(registry)).items()
        module, _, member = entry.code.rpartition(".")[2].partition(":")
        (tmp_path / f"{module}.py").write_text(code, "utf-8")
        monkeypatch.setitem(
            getattr(registry, table), name, entry._replace(code=f"{module}:{member}")
        )


def test_the_added_model_runs_through_segment(picture, truth):
    result = csc.segment(picture, model="deciles", diameter=20)
    assert result.recipe.model == "deciles"
    assert matches(truth, result.labels)


def test_the_added_model_runs_from_the_widgets_menu(bench, press, viewer, picture, truth):
    viewer.add_image(picture)
    bench.ways.model.native.setCurrentText("Deciles")
    press(bench.main.run)
    assert bench.session.last.result.recipe.model == "deciles"
    assert matches(truth, bench.session.last.result.labels)


def test_the_added_family_runs_from_the_widgets_menu(bench, press, viewer):
    truth = np.pad(morphology.diamond(30), 20)
    viewer.add_image(photographed(truth))
    bench.ways.looks.native.setCurrentText("Diamonds")
    press(bench.main.run)
    assert bench.session.last.result.atoms["prototype"].tolist() == ["diamond"]
    assert matches(truth, bench.session.last.result.labels, 0.9)


def test_the_command_offers_the_added_model(capsys):
    with pytest.raises(SystemExit):
        cli.main(["segment", "--help"])
    assert "deciles" in capsys.readouterr().out
