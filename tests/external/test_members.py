import numpy as np
import pytest

from geokalman.errors import RunError, SettingError
from geokalman.external.members import (
    MemberFailed,
    chunk_of,
    key_of,
    read_chunks,
    run_members,
    survivors,
    write_chunk,
)


class Program:
    def __init__(self, fails=(), crashes=()):
        self.ran, self.fails, self.crashes = [], fails, crashes

    def __call__(self, number, folder):
        assert not list(folder.iterdir())
        (folder / "output").touch()
        if number in self.fails:
            raise MemberFailed("no convergence")
        if number in self.crashes:
            raise KeyboardInterrupt
        self.ran.append(number)
        return np.full(3, number)


def keys(count, key="a"):
    return dict.fromkeys(range(1, count + 1), key)


@pytest.mark.parametrize("parts", [1, 3, 7])
def test_chunks_hold_each_member_once(parts):
    assert sorted(n for part in range(parts) for n in chunk_of(7, part, parts)) == [*range(1, 8)]


def test_an_interrupted_chunk_keeps_its_finished_members(tmp_path):
    with pytest.raises(KeyboardInterrupt):
        run_members(tmp_path, keys(4), Program(crashes=[3]))
    members = run_members(tmp_path, keys(4), again := Program())
    assert again.ran == [3, 4]
    assert [member.values()[0] for member in members] == [1, 2, 3, 4]


def test_another_key_runs_them_again_and_replaces_them(tmp_path):
    run_members(tmp_path, keys(2), Program())
    run_members(tmp_path, keys(2, "b"), again := Program())
    assert again.ran == [1, 2]
    assert sorted(path.name for path in tmp_path.iterdir()) == ["0001.b.npy", "0002.b.npy"]


def test_a_key_follows_content_and_not_place(tmp_path):
    for name, text in {"a": "1", "b": "1", "c": "2"}.items():
        (tmp_path / name).write_text(text)
    assert key_of(tmp_path / "a") == key_of(tmp_path / "b") != key_of(tmp_path / "c")
    assert key_of(np.zeros((2, 3))) != key_of(np.zeros((3, 2)))


def test_failures_are_a_caution_until_too_few_are_left(tmp_path):
    write_chunk(tmp_path / "chunk.json", run_members(tmp_path, keys(4), Program(fails=[2])))
    kept, (caution,) = survivors(read_chunks([tmp_path / "chunk.json"]), "ensemble", "Mend it.")
    assert [member.number for member in kept] == [1, 3, 4]
    assert "1 of 4 members failed (2)" in caution
    with pytest.raises(SettingError, match=r"too few\. Member 1: no convergence\. Mend it"):
        survivors(run_members(tmp_path, keys(4, "b"), Program([1, 2, 3])), "ensemble", "Mend it.")


def test_a_deleted_member_is_named(tmp_path):
    (member,) = run_members(tmp_path, keys(1), Program())
    member.file.unlink()
    with pytest.raises(RunError, match="member 1 is no longer kept"):
        member.values()
