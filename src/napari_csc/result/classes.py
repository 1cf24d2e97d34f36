"""Objects that a gate calls positive."""

from dataclasses import replace

from napari_csc.recipe.gates import gate_columns, passing
from napari_csc.result.result import Result

# The colours of positive and negative objects, which the colour-blind can tell apart.
POSITIVE, NEGATIVE = (255, 138, 48), (60, 150, 255)


def gated(result: Result, gate: str | None) -> Result:
    """The result with this gate in its recipe, and with a column for each gate in it."""
    old = gate_columns(result.atoms)
    if gate is None and not old:
        return result
    table = result.atoms.drop(columns=old)
    for name, passes in passing(gate, table).items() if gate else ():
        table[name] = passes & (table["sign"] > 0)
    return replace(result, atoms=table, recipe=result.recipe.replace(gate=gate))
