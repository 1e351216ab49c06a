"""Each exercise's self-check passes on its folded solution, and not on the blank."""

from pathlib import Path

import nbformat
import pytest

from pysvy.teaching import check_answer

LESSONS = sorted((Path(__file__).parents[1] / "notebooks" / "lessons").glob("*.ipynb"))


# Whether a short run has one divergence depends on the processor.
@pytest.mark.filterwarnings("ignore:Failed check, divergences")
@pytest.mark.parametrize("path", LESSONS, ids=lambda path: path.stem)
def test_solutions_pass_and_blanks_do_not(path, capsys, monkeypatch):
    monkeypatch.setattr("pysvy.teaching.static_charts", lambda: None)
    names, check, solved = {}, None, 0
    for cell in nbformat.read(path, as_version=4).cells:
        tags = cell.metadata.get("tags", [])
        capsys.readouterr()
        if cell.cell_type == "code":
            exec(cell.source, names)
        if "check" in tags:
            check = cell.source
            assert capsys.readouterr().out.startswith("Not answered yet. Hint:")
        if "solution" in tags:
            exec(cell.source.split("```python")[1].split("```")[0], names)
            exec(check, names)
            assert capsys.readouterr().out == "Correct.\n", cell.source
            solved += 1
    assert solved >= 3


def test_wrong_answers_get_a_hint(capsys):
    for answer in (2, 5, "four", [4, 4]):
        check_answer(answer, 4, hint="Add.", mistakes=[(2, "Both of them.")])
    assert capsys.readouterr().out.splitlines() == [
        "Not quite. Both of them.",
        *["Not quite. Hint: Add."] * 3,
    ]
