import numpy as np
import pandas as pd
import pytest
import tifffile
from napari.layers import Layer
from writers import write_plate

from napari_csc import io
from napari_csc.batch import segment_files
from napari_csc.layers import file_layers, python_script


@pytest.fixture
def settle(qtbot, bench):
    runners = bench.jobs.runner, bench.plate.saver, bench.plate.tabulator

    def settle():
        for _ in range(3):
            qtbot.wait(30)
            qtbot.waitUntil(lambda: not any(runner.busy for runner in runners), timeout=120_000)

    return settle


@pytest.fixture
def out(tmp_path, picture, bench, settle):
    """Loose files, under review."""
    for name, image in (("first", picture), ("second", picture[::-1]), ("void", 0 * picture)):
        tifffile.imwrite(tmp_path / f"{name}.tif", image)
    segment_files(tmp_path, tmp_path / "out")
    bench.plate.review(tmp_path / "out")
    settle()
    return tmp_path / "out"


def counts(out):
    return pd.read_csv(out / "images.csv")["count"].tolist()


def test_loose_files_are_a_list_with_the_doubtful_first(out, bench, settle, viewer):
    model = bench.plate.table.atoms
    rows = [[model.index(r, c).data() for c in range(3)] for r in range(3)]
    assert rows == [["void", "0", "yes"], ["first", "5", ""], ["second", "5", ""]]
    assert bench.plate.map.isHidden() and not bench.plate.table.isHidden()
    bench.plate.table.clicked.emit(model.index(2, 0))
    settle()
    assert (bench.main.tally.value, viewer.layers[0].name) == ("5 objects", "second")


def test_paint_and_a_new_run_are_saved_on_the_way_and_a_mere_look_is_not(out, bench, settle):
    bench.plate.go_to("first")
    settle()
    objects = bench.session.objects
    objects.data[objects.data == 2] = 0
    bench.plate.go_to("second")
    settle()
    assert counts(out) == [4, 5, 0]
    assert io.load_result(out / "first_result.csc").corrections

    before = (out / "second_result.csc").read_bytes()
    bench.plate.go_to("first")
    settle()
    assert (out / "second_result.csc").read_bytes() == before
    bench.session.update(ring_width=2)
    bench.jobs.run()
    settle()
    bench.plate.go_to("void")
    settle()
    assert pd.read_csv(out / "objects.csv")["ring_area"].count() == 4


def test_a_save_that_fails_leaves_the_image_and_its_corrections_open(
    out, bench, settle, monkeypatch
):
    def full(*_):
        raise OSError(28, "No space left on device")

    bench.plate.go_to("first")
    settle()
    bench.session.objects.data[bench.session.objects.data == 2] = 0
    monkeypatch.setattr("napari_csc.io.rois.write", full)
    bench.plate.next.native.click()
    settle()
    assert "No space left" in bench.main.status.line.value
    assert (bench.plate.current, bench.session.state.history.is_unsaved) == ("first", True)
    assert counts(out) == [5, 5, 0]


def test_a_slide_offers_its_stains_and_a_gate_waits_for_its_column(viewer, bench, settle, truth):
    glass, blue, brown = (240, 240, 240), (90, 90, 170), (130, 80, 50)
    viewer.add_image(np.uint8([glass, blue, brown, blue, brown, blue])[truth])
    bench.session.update(diameter=20, gate="dab > 0.3")
    bench.jobs.run()
    settle()
    assert '"dab" is not measured' in bench.measure.words.value
    assert not bench.measure.stains.native.isHidden()
    bench.measure.stains.value = "H-DAB"
    bench.measure.measure.native.click()
    settle()
    table = bench.session.last.result.atoms
    assert table["positive"].sum() == 2 and np.array_equal(table["positive"], table["dab"] > 0.3)


@pytest.mark.parametrize("pattern", [None, "{well}.{channel}.tif"])
def test_a_script_opens_a_field_of_several_files(tmp_path, viewer, pattern):
    write_plate(tmp_path, "A", [12], [1], side=128, count=6)
    if pattern:
        for path, name in zip(
            sorted(tmp_path.glob("*.tif")), ("DAPI", "GFP", "TRITC"), strict=True
        ):
            path.rename(tmp_path / f"A12.{name}.tif")
    files = sorted(tmp_path.glob("*.tif"), reverse=True)
    layer = Layer.create(*file_layers(*files, pattern=pattern)[0])
    exec(python_script(layer, gate="mean_GFP > 0"), scope := {"viewer": viewer})
    assert scope["result"].atoms["positive"].sum() == 6
