"""The text fields, typed into key by key."""

import pytest
from qtpy.QtTest import QTest


def type_and_leave(field, text):
    QTest.keyClicks(field.native, text)
    field.native.editingFinished.emit()


@pytest.mark.parametrize(
    ("text", "value"), [("12.5", 12.5), ("12,5", 12.5), ("0,125", 0.125), (" 1500 ", 1500)]
)
def test_a_number_has_a_decimal_point_or_comma(bench, text, value):
    type_and_leave(bench.ways.diameter, text)
    assert (bench.session.recipe.diameter, bench.ways.diameter.value) == (value, text)


@pytest.mark.parametrize(
    ("text", "said", "kept"),
    [("1,500", "Type 1500 or 1.500", "1.5"), ("30 um", "is no number", "30"), ("-4", "-4", "")],
)
def test_a_refused_text_gives_way_to_the_value_that_is_in_force(bench, text, said, kept):
    type_and_leave(bench.ways.diameter, text)
    assert said in bench.main.status.line.value
    assert bench.ways.diameter.value == kept
    assert bench.session.recipe.diameter == (float(kept) if kept else None)
