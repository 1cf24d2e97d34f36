"""A small plate with a known dose response: its tables, its gate, and its report in a browser."""

import os
import shutil
import subprocess
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tifffile
from PIL import Image
from writers import write_plate

from napari_csc import io
from napari_csc.batch import segment_files
from napari_csc.layers.opening import save_as
from napari_csc.result.editing import edited

SETTINGS = {"channel": "DAPI", "spot_channel": "Cy5", "gate": "mean_GFP > 650"}
BROWSER = shutil.which("chromium") or shutil.which("google-chrome")
MARKUP = "<img src=x onerror=document.title=1>&amp;'\""


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("assay")
    truth = write_plate(folder / "plate", "B", (2, 7, 11), side=200, count=20)
    segment_files(folder / "plate", folder / "out", **SETTINGS)
    return folder, truth.groupby("well")


@pytest.fixture
def batch(finished, tmp_path):
    shutil.copytree(finished[0], tmp_path, dirs_exist_ok=True)
    return tmp_path / "plate", tmp_path / "out"


def test_each_well_has_its_fraction_and_its_spots(finished):
    (folder, truth), out = finished, finished[0] / "out"
    wells, objects = (
        pd.read_csv(out / "wells.csv", index_col="well"),
        pd.read_csv(out / "objects.csv"),
    )
    assert wells["count"].to_dict() == truth.size().to_dict()
    assert np.allclose(wells["positive_fraction"], truth["positive"].mean())
    assert np.allclose(wells["spots"], truth["spots"].mean(), rtol=0.05)
    assert np.allclose(wells["area"], objects.groupby("well")["area"].mean())
    images = pd.read_csv(folder / "out" / "images.csv", index_col=["well", "site"])
    assert (
        images["positive"].to_dict()
        == objects.groupby(["well", "site"])["positive"].sum().to_dict()
    )
    assert set(wells["unit"]) == {"um"}


def test_the_manuals_lines_give_the_dose_response(batch, monkeypatch):
    monkeypatch.chdir(batch[1].rename(batch[1].with_name("results")).parent)
    page, scope = (Path(__file__).parents[2] / "docs" / "plates.md").read_text("utf-8"), {}
    exec(page.split("```py\n")[1].split("```")[0], scope)
    assert scope["curve"]["mean"][2] < 0.3 < scope["curve"]["mean"][7] < scope["curve"]["mean"][11]


def test_tables_follow_a_correction_and_a_new_gate_segments_nothing_again(batch):
    plate, out = batch
    result = io.load_result(record := out / "Assay_B07_s1_result.csc")
    save_as(edited(result, result.labels * (result.labels != 3)), record)
    assert pd.read_csv(out / "wells.csv")["count"].tolist() == [40, 39, 40]

    more = {"gate": "area > 0", "exports": "geojson"}
    assert set(segment_files(plate, out, **SETTINGS | more)["status"]) == {"kept"}
    assert pd.read_csv(out / "wells.csv")["positive"].tolist() == [40, 39, 40]
    assert pd.read_csv(out / "Assay_B07_s1_objects.csv")["positive"].sum() == 19
    assert io.load_result(record).corrections
    assert len([*out.glob("*.geojson")]) == len([*out.glob("*_overlay.png")]) == 6
    assert "called positive if area &gt; 0. 1 of the images" in (out / "report.html").read_text(
        "utf-8"
    )


def test_a_mistyped_gate_fails_and_costs_no_second_segmenting(batch):
    files, out = [*batch[0].glob("*B02_s1*")], batch[1] / "again"
    (row,) = segment_files(files, out, channel=0, gate="mean_gfp > 650").itertuples()
    assert (row.status, "nearest columns are mean_" in row.message) == ("failed", True)
    assert segment_files(files, out, channel=0, gate="mean_GFP > 650")["status"].tolist() == [
        "kept"
    ]
    assert "positive" in io.load_result(out / "Assay_B02_s1_result.csc").atoms


def browse(page, *flags):
    quiet = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
    quiet += ["--no-first-run", "--disable-quic", f"--user-data-dir={page.parent / 'profile'}"]
    quiet += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    command = [BROWSER, "--headless", "--disable-gpu", *quiet, *flags, page.as_uri()]
    return subprocess.run(command, capture_output=True, check=True, timeout=120).stdout.decode()


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, text):
        self.text += text


@pytest.mark.skipif(BROWSER is None or os.name == "nt", reason="it needs Chromium, and < in a name")
def test_the_report_stands_alone_in_a_browser_and_a_users_text_stays_text(batch, picture, tmp_path):
    plate, out = batch
    (plate / "Assay_B02_s2_w3.tif").unlink()
    stack = np.stack([0 * picture] * 3 + [picture])
    about = {"axes": "CYX", "Channel": {"Name": ["DAPI", "GFP", "Cy5", "<script>x</script>"]}}
    tifffile.imwrite(plate / f"{MARKUP}.ome.tif", stack, metadata=about, photometric="minisblack")
    segment_files(plate, out, **SETTINGS)
    (tmp_path / "elsewhere").mkdir()
    alone = shutil.copy(out / "report.html", tmp_path / "elsewhere" / "report.html")

    page = Page(browse(alone, "--dump-dom"))
    assert f"{MARKUP}: 0 objects" in page.text
    assert "lacks the file of channel w3" in page.text
    assert "found in channel DAPI" in page.text
    assert not [tag for tag, own in page.tags if tag == "script" or "onerror" in own]
    sources = [own[key] for _, own in page.tags for key in ("src", "href") if key in own]
    assert [source[:15] for source in sources] == ["data:image/jpeg"] * 6
    assert {own["title"] for _, own in page.tags if own.get("class") == "doubtful"} == {"B02"}

    browse(alone, f"--screenshot={tmp_path / 'shot.png'}", "--window-size=1200,3600")
    pixels = np.array(Image.open(tmp_path / "shot.png").convert("RGB")).astype(int)

    def area(colour, slack=0):
        return (np.abs(pixels - colour).max(axis=-1) <= slack).sum()

    # The highest and the lowest well, a histogram, and the overlays' black.
    assert min(area((253, 231, 37)), area((68, 1, 84)), area((30, 159, 196))) > 500
    assert area((0, 0, 0), 30) > 5 * 200**2
