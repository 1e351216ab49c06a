"""The notebooks as a course: their exercises, charts and links, and nbval's grip on them."""

import re
import subprocess
import sys
from pathlib import Path

import nbformat
import pytest

from pysvy import teaching

ROOT = Path(__file__).parents[1] / "notebooks"
NOTEBOOKS = [ROOT / "start_here.ipynb", *sorted(ROOT.glob("[!.]*/*.ipynb"))]
LESSONS = [path for path in NOTEBOOKS if path.parent.name == "lessons"]
CHECK = teaching.check_answer


# Whether a short run has one divergence depends on the processor.
@pytest.mark.filterwarnings("ignore:Failed check, divergences")
@pytest.mark.parametrize("path", LESSONS, ids=lambda path: path.stem)
def test_checks_pass_on_solutions_and_hint_otherwise(path, capsys, monkeypatch):
    def said(answer, expected, **options):
        capsys.readouterr()
        CHECK(answer, expected, **options)
        return capsys.readouterr().out.strip()

    verdicts = []

    def check_with_mistakes(answer, expected, **options):
        assert options["mistakes"]
        for wrong, why in options["mistakes"]:
            assert said(wrong, expected, **options) == f"Not quite. {why}"
        verdicts.append(said(answer, expected, **options))

    monkeypatch.setattr(teaching, "static_charts", lambda: None)
    monkeypatch.setattr(teaching, "check_answer", check_with_mistakes)
    names, check = {}, None
    for cell in nbformat.read(path, as_version=4).cells:
        tags = cell.metadata.get("tags", [])
        if cell.cell_type == "code":
            exec(cell.source, names)
        check = cell.source if "check" in tags else check
        if "solution" in tags:
            exec(cell.source.split("```python")[1].split("```")[0], names)
            exec(check, names)
    assert len(verdicts) >= 6
    assert all(verdict.startswith("Not answered yet. Hint:") for verdict in verdicts[::2])
    assert set(verdicts[1::2]) == {"Correct."}


def test_other_wrong_answers_get_the_hint(capsys):
    for answer in (5, "four", [4, 4]):
        CHECK(answer, 4, hint="Add.", mistakes=[(2, "Both of them.")])
    assert capsys.readouterr().out.splitlines() == ["Not quite. Hint: Add."] * 3


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebook_is_saved_clean_with_described_charts(path):
    cells = nbformat.read(path, as_version=4).cells
    outputs = [output for cell in cells for output in cell.get("outputs", [])]
    assert not [o for o in outputs if o.output_type == "error" or o.get("name") == "stderr"]
    texts = [o.metadata["image/png"]["alt"] for o in outputs if "image/png" in o.get("data", {})]
    assert texts
    assert "Chart" not in texts
    assert path.stat().st_size < 1.2e6


def test_the_start_page_links_every_notebook():
    links = re.findall(r"\]\((\S+?\.ipynb)\)", NOTEBOOKS[0].read_text("utf-8"))
    assert {ROOT / link for link in links} == set(NOTEBOOKS[1:])


def test_nbval_fails_when_a_result_changes(tmp_path):
    text = LESSONS[0].read_text("utf-8")
    (tmp_path / "changed.ipynb").write_text(
        text.replace("np.sum(area * mean)", "1.000001 * np.sum(area * mean)"), "utf-8"
    )
    command = [
        sys.executable,
        "-m",
        "pytest",
        "-x",
        "--nbval",
        "--nbval-current-env",
        "changed.ipynb",
    ]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert run.returncode == 1
    assert "Cell outputs differ" in run.stdout
