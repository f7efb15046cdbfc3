import os
import stat

import pandas as pd
import pytest

import sdx
from sdx.files.writing import replacing, write_text


def test_an_interrupted_write_leaves_only_the_old_file(tmp_path):
    (path := tmp_path / "a.csv").write_text("old")

    def interrupted():
        with replacing(path) as file:
            file.write(b"half")
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        interrupted()
    assert (path.read_text(), os.listdir(tmp_path)) == ("old", ["a.csv"])


def test_links_and_permissions_stay(tmp_path):
    (path := tmp_path / "a.csv").write_text("old")
    path.chmod(0o640)
    (link := tmp_path / "link.csv").symlink_to(path)
    write_text(link, "é\r\n")
    assert (link.is_symlink(), path.read_bytes()) == (True, "é\r\n".encode())
    assert stat.S_IMODE(path.stat().st_mode) == 0o640


def test_an_error_names_the_users_path(tmp_path):
    with pytest.raises(FileNotFoundError, match=r"a\.csv"):
        write_text(tmp_path / "nowhere" / "a.csv", "")


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_a_pipe_is_written_and_not_replaced(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    reader = os.open(pipe, os.O_RDONLY | os.O_NONBLOCK)
    write_text(pipe, "text")
    assert os.read(reader, 9) == b"text"
    os.close(reader)


@pytest.mark.parametrize("name", ["pairs.csv", "pairs.csv.gz", "pairs.csv.zip"])
def test_a_comparison_is_written_whole_or_not_at_all(tmp_path, monkeypatch, name):
    result = sdx.compare([range(30), range(5, 35)], n_resamples=19)
    result.to_csv(tmp_path / name)
    monkeypatch.setattr("os.fsync", lambda _: os.write(-1, b""))
    with pytest.raises(OSError, match="old file is unchanged"):
        sdx.compare([range(30), range(5, 35)], orders=1, n_resamples=19).to_csv(tmp_path / name)
    assert len(pd.read_csv(tmp_path / name)) == 6
