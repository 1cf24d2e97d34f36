import ast
from pathlib import Path

import napari_csc
from napari_csc.base import hyperparameters


def test_every_tuned_number_has_a_comment_and_a_unit():
    numbers, unexplained = 0, []
    for path in Path(napari_csc.__file__).parent.rglob("*.py"):
        text = path.read_text("utf-8")
        classes = [n for n in ast.walk(ast.parse(text)) if isinstance(n, ast.ClassDef)]
        tuned = [c for c in classes if c.name.endswith(("Numbers", "CostWeights"))]
        for line in (n for c in tuned for n in c.body if not isinstance(n, ast.Expr)):
            unit = ast.unparse(getattr(line, "annotation", line)).partition("[")[0]
            has_unit = hasattr(getattr(hyperparameters, unit, None), "__metadata__")
            has_comment = text.splitlines()[line.lineno - 2].lstrip().startswith("#")
            numbers += 1
            unexplained += [f"{path.name}:{line.lineno}"] * (not (has_unit and has_comment))
    assert numbers > 100
    assert unexplained == []
