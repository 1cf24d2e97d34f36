"""The examples and the manual's code run, and the reference lists what there is."""

import re
import runpy
import sys
from pathlib import Path

import pytest
from surface import flags, public

import napari_csc as csc
from napari_csc.registry import FAMILIES, MODELS, MODES

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
SAYS = {
    "coins": "24 coins",
    "smiley": "(?s)knee is at 4 shapes.*Proven unique",
    "read_word": "It reads CELL",
    "multiresolution": r"λ = 10: \d+ balls, IoU 0\.[89]",
    "jigsaw": "\n0 pixels differ",
}


@pytest.mark.parametrize("script", sorted(ROOT.glob("examples/*.py")), ids=lambda path: path.stem)
def test_an_example_does_what_it_says(script, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", [str(script)])
    runpy.run_path(str(script))
    assert re.search(SAYS[script.stem], capsys.readouterr().out)


@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.stem)
def test_a_pages_code_runs_and_its_links_lead_somewhere(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text, scope = page.read_text("utf-8"), {"__name__": __name__}
    for block in re.findall(r"```python\n(.*?)```", text, re.DOTALL):
        exec(block, scope)
    targets = re.findall(r"\]\((?!http|#)([^)#]+)", text)
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_reference_lists_every_public_name_setting_and_flag():
    names = [path.partition(":")[2] for path in public()]
    options = {flag for command in flags().values() for flag in command} - {"-h", "--help"}
    reference = (ROOT / "docs" / "reference.md").read_text("utf-8")
    wanted = [*names, *csc.Recipe.model_fields, *options, *MODES, *MODELS, *FAMILIES]
    assert [name for name in wanted if not re.search(rf'`"?{name}\b', reference)] == []
