import sys

import pytest

import voxmodel as vm


@pytest.fixture
def load(tmp_path):
    def load(text, encoding="utf-8"):
        (tmp_path / "part.py").write_text("import voxmodel as vm\n" + text, encoding=encoding)
        return vm.load(tmp_path / "part.py")

    return load


def test_a_script_runs_like_any_other(load, tmp_path, capsys):
    (tmp_path / "neighbouring_sizes.py").write_text("SIDE = 3")
    search_path = list(sys.path)
    solid = load(
        "import dataclasses, sys, neighbouring_sizes\n"
        "@dataclasses.dataclass\n"
        "class Size: side: 'int'\n"
        "print('été')\n"
        "model = vm.box(Size(neighbouring_sizes.SIDE).side * len(sys.argv))\n"
        "if __name__ == '__main__': raise RuntimeError\n"
        "sys.exit()\n",
        encoding="utf-16",
    )
    assert repr(solid) == repr(vm.box(3))
    assert capsys.readouterr() == ("", "été\n")
    assert sys.path == search_path


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("model = (", "line 2: syntax error"),
        ("def f():\n    return 1 / 0\nf()", "line 3: ZeroDivisionError: division by zero"),
        ("model = vm.sphere(-1)", "line 2: radius must be positive"),
        ("raise SystemExit(3)", "line 2: SystemExit: 3"),
        ("part = vm.box(1)", "does not set `model`"),
        ("model = 3", "not int"),
    ],
)
def test_errors_name_the_line(load, text, message):
    with pytest.raises(vm.FileError, match=rf"part\.py.*{message}"):
        load(text)
