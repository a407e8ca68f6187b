"""Writing files as on Windows, by simulation."""

import os
from types import SimpleNamespace

import pytest

from tdop_core import files
from tdop_core.errors import InputError


@pytest.fixture(autouse=True)
def windows(monkeypatch):
    monkeypatch.setattr(files, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.setattr(files, "REPLACE_PAUSES", (0, 0, 0))


def held_open(monkeypatch, attempts):
    refusals, replace = [PermissionError(13, "Access is denied")] * attempts, os.replace

    def reluctant(*paths):
        if refusals:
            raise refusals.pop()
        replace(*paths)

    monkeypatch.setattr(os, "replace", reluctant)


def test_a_file_that_is_open_for_a_moment_is_replaced(tmp_path, monkeypatch):
    held_open(monkeypatch, 2)
    files.write_text(tmp_path / "a.csv", "Łódź\n")
    assert (tmp_path / "a.csv").read_bytes() == "Łódź\n".encode()


def test_a_file_that_stays_open_is_named_and_kept(tmp_path, monkeypatch):
    (tmp_path / "a.csv").write_text("old")
    held_open(monkeypatch, 3)
    with pytest.raises(InputError, match=r"a\.csv: cannot be written.*open in another program"):
        files.write_text(tmp_path / "a.csv", "new")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize("name", ["12:30.json", "what?.json", "aux.json", "NUL"])
def test_impossible_names_are_refused_before_the_work(name, tmp_path):
    with pytest.raises(InputError, match="Windows allows no file of this name"):
        files.check_writable(tmp_path / name)
