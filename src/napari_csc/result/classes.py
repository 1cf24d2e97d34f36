"""Objects that a gate calls positive."""

from dataclasses import replace

from napari_csc.recipe.gates import passing
from napari_csc.result.result import Result

# The colours of positive and negative objects, which the colour-blind can tell apart.
POSITIVE, NEGATIVE = (255, 138, 48), (60, 150, 255)


def gated(result: Result, gate: str | None) -> Result:
    """The result with this gate in its recipe, and with the column ``positive`` if it is a gate."""
    if gate is None and "positive" not in result.atoms:
        return result
    table = result.atoms.drop(columns="positive", errors="ignore")
    if gate is not None:
        table["positive"] = passing(gate, table) & (table["sign"] > 0)
    return replace(result, atoms=table, recipe=result.recipe.replace(gate=gate))
