import pytest

from simrun.core.errors import InputError
from simrun.spec.yaml_reader import LARGEST_SPEC, read_file, read_text


@pytest.mark.parametrize(
    ("text", "value"),
    [("1e6", 1e6), ("1e-3", 0.001), ("010", 10), ("1_000", 1000), ("7:00", "7:00"), ("no", "no"), ("'1'", "1")],
)
def test_scalars_avoid_the_traps_of_yaml_1_1(text, value):
    assert read_text(f"key: {text}", "f").data == {"key": value}


def test_aliases_and_merges_expand():
    data = read_text("a: &x {p: 1, q: 2}\nb: {<<: *x, q: 3}", "f").data
    assert data["b"] == {"p": 1, "q": 3}


BOMB = "a0: &a0 [1, 1, 1, 1, 1, 1, 1, 1]\n" + "".join(f"a{n}: &a{n} [{f'*a{n - 1},' * 9}]\n" for n in range(1, 12))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (BOMB, "aliases expanded"),
        ("a: " + "[" * 100_000, "levels deep"),
        ("a: &x [*x]", "no finished anchor"),
        ("a: !!python/object/apply:os.getcwd []", "plain data"),
        ("a: 1\n---\nb: 2", "f:3: a second YAML document"),
        ("a:\n\tb: 1", "f:2: .*not tabs"),
        ("a: {b: 1\nc: 2", "line 1"),
        ("a: \0", "not YAML text"),
    ],
    ids=range(8),
)
def test_refusals_name_the_cause(text, cause):
    with pytest.raises(InputError, match=cause):
        read_text(text, "f")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_files_as_editors_save_them(tmp_path, encoding):
    (tmp_path / "f").write_bytes("name: café\r\nseed: 1\r\n".encode(encoding))
    assert read_file(tmp_path / "f").data == {"name": "café", "seed": 1}


def test_a_huge_file_is_refused(tmp_path):
    (tmp_path / "f").write_text("#" * (LARGEST_SPEC + 1))
    with pytest.raises(InputError, match="at most"):
        read_file(tmp_path / "f")


def test_no_break_spaces_from_a_pasted_page():
    assert read_text("a:\n\u00a0-\u00a0b:\u00a01", "spec").data == {"a": [{"b": 1}]}
