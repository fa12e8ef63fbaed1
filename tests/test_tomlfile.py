import pytest
from pydantic import BaseModel, ConfigDict

from labacq.errors import InputError
from labacq.tomlfile import LARGEST_FILE, parse_toml, read_toml, validate


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_files_as_editors_save_them(tmp_path, encoding, ending):
    path = tmp_path / "a.toml"
    path.write_bytes('limit = "±2 µA"\n[table]\nn = 1\n'.replace("\n", ending).encode(encoding))
    assert read_toml(path) == {"limit": "±2 µA", "table": {"n": 1}}


@pytest.mark.parametrize(
    ("contents", "message"),
    [
        (b"PK\x03\x04\0\0\x08\0 some archive", "not a text file"),
        (b"#" * (LARGEST_FILE + 1), "too large"),
        (b"a = " + b"[" * 5000 + b"]" * 5000, "nest more than"),
        (b"a = " + b"[" * 30 + b"]" * 30, "nest more than"),
        (b"a" + b".a" * 100_000 + b" = 1", "nest more than"),
        (b"a = " + b"1" * 10_000, "not valid TOML"),
        (b"a = 1\nrange = 10 V", "line 2.*in quotes"),
        (b'path = "C:\\Users\\me"', "single quotes"),
        ("name = “meter”".encode(), "straight quotes"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_files_are_explained(tmp_path, contents, message):
    (tmp_path / "a.toml").write_bytes(contents)
    with pytest.raises(InputError, match=f"a.toml: .*{message}"):
        read_toml(tmp_path / "a.toml")


@pytest.mark.parametrize("name", ["missing.toml", ".", "a\0b"])
def test_what_cannot_be_read_is_named(name):
    with pytest.raises(InputError, match="cannot be read"):
        read_toml(name)


def test_a_long_list_and_a_ruled_comment_are_not_deep_keys():
    text = "# " + "." * 500 + "\nlevels = [\n" + "0.5, " * 1000 + "\n]"
    assert len(parse_toml(text, "a.toml")["levels"]) == 1000


class Point(BaseModel):
    model_config = ConfigDict(extra="forbid")
    level: float | list[float]


class Plan(BaseModel):
    points: dict[str, list[Point]]


@pytest.mark.parametrize(
    ("point", "message"),
    [
        ({"levle": 1}, 'a.toml: plan.points.x[0].levle: unknown key. Did you mean "level"?'),
        ({}, "a.toml: plan.points.x[0].level: is missing"),
        ({"level": "high"}, "a.toml: plan.points.x[0].level: should be a number"),
        (3, "a.toml: plan.points.x[0]: should be a table, not 3"),
    ],
)
def test_validation_names_the_key_as_the_file_spells_it(point, message):
    with pytest.raises(InputError) as refusal:
        validate(Plan, {"points": {"x": [point]}}, "a.toml", "plan")
    assert str(refusal.value).startswith(message)


@pytest.mark.parametrize(
    ("label", "encoding"),
    [("电压表", "gbk"), ("表1", "gbk"), ("5 ± 1 °C", "gbk"), ("전압계", "cp949"), ("자", "cp949")],
)
def test_an_east_asian_code_page_is_refused_and_not_garbled(tmp_path, label, encoding):
    (tmp_path / "a.toml").write_bytes(f'label = "{label}"'.encode(encoding))
    with pytest.raises(InputError, match="Save it as UTF-8"):
        read_toml(tmp_path / "a.toml")


@pytest.mark.parametrize("label", ["Größe", "medição", "règle ±\xa01 °C"])
def test_western_words_are_not_taken_for_east_asian_ones(tmp_path, label):
    (tmp_path / "a.toml").write_bytes(f'label = "{label}"'.encode("cp1252"))
    assert read_toml(tmp_path / "a.toml") == {"label": label}
