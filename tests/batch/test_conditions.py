"""A plate with a map, through the command: its tables by condition, and the report's plots."""

import re
import shutil
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from writers import write_map, write_plate

from napari_csc.batch import jobs, segment_large
from napari_csc.batch.revising import refresh_tables
from napari_csc.cli import main

LAYOUT = "BC", (2, 7, 11)
GATES = ["green = mean_GFP > 650", "red = mean_RFP > 650", "double = green and red"]
WELLS = ["B02", "B07", "B11", "C02", "C07", "C11"]


def run(*options, plates=("plate",)):
    command = ["segment", *plates, "--out", "out", "--channel", "DAPI", "--diameter", "14"]
    return main([*command, "--scheduler", "threads", *(f"--gate={g}" for g in GATES), *options])


def run_with(text, **more):
    Path("other.csv").write_text(text, "utf-8")
    return run("--plate-map", "other.csv", **more)


def table(name, **options):
    return pd.read_csv(f"out/{name}.csv", **options)


def plots():
    """The report's plots, by their captions."""
    found = re.findall(
        '<figure class="plot">.*?</figure>', Path("out/report.html").read_text("utf-8")
    )
    return {own.findtext("figcaption"): own for own in map(ElementTree.fromstring, found)}


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(tmp_path_factory.mktemp("conditions"))
        truth = write_plate("plate", *LAYOUT, [1], side=160, count=14, markers=2)
        write_map("map.csv", *LAYOUT)
        assert run("--plate-map", "map.csv") == 0
        return Path.cwd(), truth


@pytest.fixture(autouse=True)
def truth(finished, tmp_path, monkeypatch):
    shutil.copytree(finished[0], tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(jobs, "segment_large", None)
    return finished[1]


def test_one_command_gives_the_dose_curve_and_the_double_positives(truth):
    found = table("conditions", index_col=["figure", "dose"])
    classes = {"green": truth["positive"], "double": truth["positive"] & truth["second"]}
    for name, is_in in classes.items():
        wells = is_in.groupby([truth["dose"], truth["well"]]).mean().groupby("dose")
        own = found.loc[f"positive_fraction_{name}"]
        assert own.index.tolist() == [0.02, 0.64, 10.24] and own["wells"].tolist() == [2] * 3
        assert np.allclose(own[["mean", "sd", "sem"]], wells.agg(["mean", "std", "sem"]), atol=0.02)
        assert table("wells")[f"positive_{name}"].sum() == is_in.sum() > 0
    for name in ("objects", "images", "wells"):
        assert (
            table(name).groupby("well")["dose"].mean().round(2).tolist() == [0.02, 0.64, 10.24] * 2
        )


def test_the_plot_has_each_well_at_its_dose_and_its_height():
    plot, wells = plots()["positive_fraction_green against dose; log scale"], table("wells")
    path = plot.find(".//path[@class='wells']").get("d")
    x, y = np.array(re.findall(r"M(\d+) (\d+)", path), float).T
    ticks = {float(t.text): float(t.get("y")) - 4 for t in plot.iter("text") if t.get("y")}
    assert np.corrcoef(x, np.log(wells["dose"]))[0, 1] > 0.9999
    assert y == pytest.approx(
        np.interp(wells["positive_fraction_green"], [*ticks], [*ticks.values()]), abs=1
    )
    assert len(plots()) == table("conditions")["figure"].nunique() > 30


def test_another_map_rewrites_only_the_tables_and_is_kept_until_it_is_cleared():
    def versions():
        return {p.name: p.stat().st_mtime_ns for p in Path("out").glob("Assay*")}

    before = versions()
    assert run_with("well,line\nB2,HeLa\nB7,HeLa\nC2,U2OS") == 0
    Path("other.csv").unlink()
    refresh_tables(Path("out"), "Assay_B02_s1")
    assert run() == 0 and versions() == before
    assert "dose" not in table("objects")
    counts = table("conditions").query("figure == 'count'")
    assert counts[["line", "wells"]].to_numpy().tolist() == [["HeLa", 2], ["U2OS", 1]]
    assert run("--plate-map", "") == 0
    assert "line" not in table("wells") and not Path("out/conditions.csv").exists()
    assert not Path("out/earlier").exists()


def test_treatments_are_not_pooled_but_replicates_are():
    rows = zip(
        WELLS, ["x", "x", "x", "y", "y", "y"], [0, 0, 5, 0, 0, 5], [1, 2, 1] * 2, strict=True
    )
    run_with(
        "well,drug,dose,replicate,id\n"
        + "".join(f"{w},{d},{c},{r},at {w}\n" for w, d, c, r in rows)
    )
    found = table("conditions").query("figure == 'mean_GFP' and by == 'drug, dose'")
    means = table("wells")["mean_GFP"]
    assert found["wells"].tolist() == [2, 1, 2, 1] and table("conditions")["by"][0] == "drug, dose"
    assert np.allclose(found["mean"], means.groupby([0, 0, 1, 2, 2, 3]).mean())
    legend = [span.text for span in plots()["mean_GFP against dose"].iter("span")]
    assert legend == ["● drug x ", "● drug y "]


def test_a_users_text_stays_text_and_takes_no_columns_place():
    run_with("well,=clone,count,id,self\nB2,007,-2,123456789012,<b>x\nB7,@SUM(1),1.10,5,NA")
    for name in ("objects", "wells"):
        own = table(name, dtype=str, keep_default_na=False).drop_duplicates("well")
        assert own[["'=clone", "map_count", "id", "self"]][:3].to_numpy().tolist() == [
            ["007", "-2", "123456789012", "<b>x"],
            ["'@SUM(1)", "1.10", "5", "NA"],
            ["", "", "", ""],
        ]
    assert table("wells")["count"].min() > 5
    assert "<b>" not in Path("out/report.html").read_text("utf-8")
    assert "<b>x" in [text.text for text in plots()["count against self"].iter("text")]


def test_what_does_not_fit_is_said_and_a_failed_well_is_no_replicate(capsys):
    Path("plate/Assay_B07_s1_w2.tif").unlink()
    assert run_with("well,drug,dose\nB2,DMSO,1\nB7,DMSO,1\nB11,dmso,2\nC2,x,?\nH12,x,3") == 1
    for said in (capsys.readouterr().out, Path("out/report.html").read_text("utf-8")):
        assert "have no condition: C07, C11." in said and "have no image: H12." in said
        assert 'both "DMSO" and "dmso"' in said and 'since it has "?"' in said
    assert table("conditions").query("figure == 'count'")["wells"].iat[0] == 1


def test_each_plate_gets_its_own_rows_of_the_map(capsys, monkeypatch):
    monkeypatch.setattr(jobs, "segment_large", segment_large)
    for name in ("Plate02_day1", "Plate3_day1"):
        Path(name).mkdir()
        for path in Path("plate").glob("*B02*"):
            shutil.copy(path, name)
    run_with("plate,well,drug\n1,B2,x\n2,B2,y", plates=("Plate02_day1", "Plate3_day1"))
    drugs = table("wells").dropna(subset="drug")
    assert drugs[["plate", "drug"]].to_numpy().tolist() == [["Plate02_day1/Assay", "y"]]
    assert "The map's plates are 1, 2, and the batch's are" in capsys.readouterr().out


def test_a_bad_map_stops_the_run_before_it_begins(capsys):
    shutil.rmtree("out")
    assert run_with("sample,dose\nfirst,5") == 2
    assert "other.csv" in capsys.readouterr().err and not Path("out").exists()
