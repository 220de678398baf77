import pytest

from gridbid.errors import InputError
from gridbid.physics.gridlabd.source import Source, without


def read(folder, files, **defines):
    for name, text in files.items():
        (folder / name).write_text(text)
    source = Source(folder, defines=defines)
    source.add(folder / "a.glm")
    return source


def test_an_include_loop_is_named(tmp_path):
    files = {"a.glm": '#include "b.glm"\n', "b.glm": '#include "./${FIRST}.glm"\n'}
    with pytest.raises(InputError, match=r"a.glm includes b.glm includes a.glm"):
        read(tmp_path, files, FIRST="a")


def test_a_guard_ends_a_loop(tmp_path):
    files = {"a.glm": '#ifndef A\n#define A\n#include "a.glm"\nobject once;\n#endif\n'}
    assert [place for place, _ in read(tmp_path, files).find("once")] == [f"{tmp_path}/a.glm:4"]


def test_includes_that_multiply_are_refused(tmp_path):
    names = ["a", *range(25)]
    files = {f"{name}.glm": f'#include "{i}.glm"\n' * 2 for i, name in enumerate(names)}
    with pytest.raises(InputError, match="10,000 files"):
        read(tmp_path, files)


def test_an_oversize_file_is_refused_unread(tmp_path):
    with (tmp_path / "big.glm").open("wb") as file:
        file.truncate(200_000_000)
    with pytest.raises(InputError, match=r"big.glm: the file has 200.0 MB"):
        read(tmp_path, {"a.glm": '#include "big.glm"\n'})


def test_only_text_that_takes_effect_is_found(tmp_path):
    text = "#if N==1\nhit 1\n#else\nhit 2 // hit 3\n#ifdef X\nhit 4\n#endif\n#endif\nhit ${N}0\n"
    found = read(tmp_path, {"a.glm": text}, N="5").find(r"hit (\d+)")
    assert [match[1] for _, match in found] == ["2", "50"]


def test_removing_a_statement_keeps_lines_directives_and_neighbours():
    text = 'a; cut { x "}"; y ${Z}; // }\n#ifdef X\n  inner { }\n#endif\n}; b;\n// cut\ncut; c;'
    assert without(text, r"\bcut\b") == "a; \n#ifdef X\n\n#endif\n b;\n// cut\n c;"
