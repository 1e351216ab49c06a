"""Files are replaced whole or not at all."""

import errno
import os
from pathlib import Path

import pytest

import pysvy as sv
from pysvy import cli
from pysvy.io.writing import write_files


def contents(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir()}


@pytest.mark.parametrize("mode", [0o600, 0o664, 0o444])
def test_saving_over_a_file_keeps_its_permissions(saved, mesh, fit, survey, mode):
    path = saved("the old file")
    path.chmod(mode)
    for save in (mesh.save, fit.index(survey.grid[:9], area=1).to_csv):
        save(path)
        assert path.stat().st_mode & 0o777 == mode
        assert path.read_bytes() != b"the old file"


def test_a_file_that_is_open_elsewhere_undoes_the_others(saved, tmp_path, monkeypatch):
    paths = [saved("old a", "a"), tmp_path / "new", saved("old c", "c")]
    before, replace = contents(tmp_path), Path.replace

    def locked(source, target):
        if source.name == "c":
            raise PermissionError(errno.EACCES, "Permission denied")
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", locked)
    with pytest.raises(sv.InputError, match="Cannot write .*c: Permission denied"):
        write_files(dict.fromkeys(paths, b"fresh"))
    assert contents(tmp_path) == before
    monkeypatch.undo()
    write_files(dict.fromkeys(paths, b"fresh"))
    assert contents(tmp_path) == dict.fromkeys(["a", "new", "c"], b"fresh")


def test_a_full_disk_leaves_the_earlier_results(survey, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    survey.samples.write_csv("samples.csv")
    survey.grid.write_csv("grid.csv")
    command = "index samples.csv --grid grid.csv --no-spatial --spatiotemporal off --output out"
    assert cli.main(command.split()) == 0
    before, files = contents(tmp_path / "out"), []

    def full_at_the_last(descriptor):
        files.append(descriptor)
        if len(files) == 4:
            raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", full_at_the_last)
    assert cli.main([*command.split(), "--family", "tweedie"]) == 2
    assert "No space left" in capsys.readouterr().err
    assert contents(tmp_path / "out") == before
