"""The solver's bound is with the diagnosis, and is claimed only of the objects that are on show."""

from gestures import click
from scenes import CENTRES


def test_a_filter_or_a_click_withdraws_the_proof(viewer, bench, press, qtbot, picture):
    viewer.add_image(picture)
    press(bench.main.run)
    words, gap = bench.explore.words, bench.session.last.result.gap
    assert f"Proven within {max(gap, 1e-4):.2%} of the best" in words.value
    assert "Proven" not in bench.main.status.line.value
    bench.session.update(min_diameter=99)
    qtbot.waitUntil(lambda: "Proven" not in words.value)
    bench.session.update(min_diameter=None)
    press(bench.main.run)
    assert "Proven" in words.value
    press(bench.correct.tools["forbid"])
    click(viewer, CENTRES[0])
    press()
    assert "Proven" not in words.value
