import re
from pathlib import Path

import pytest
import trimesh

BINARY_STL = trimesh.creation.box().export(file_type="stl")
BAD_FILES = [
    ("zero.stl", b"", "empty"),
    ("cut.stl", BINARY_STL[:-70], "cut off"),
    ("cut.csg", b"union() {\ncube(size = [1, ", "line 2: .*cut off"),
    ("syntax.csg", b"\ncube(1));", "line 2: syntax error"),
    ("noise.csg", bytes(range(256)), "line 1: syntax error"),
    ("unknown.csg", b"\nblob();", r"line 2: blob\(\)"),
    ("nan.csg", b"sphere(r = nan);", "line 1: .*NaN"),
    ("nan.obj", b"v 0 0 0\nv 1 0 0\nv 0 nan 0\nf 1 2 3\n", "line 3: .*NaN"),
    ("flat.csg", b"multmatrix([[1], [], [], [0, 0, 0, 0]]) cube(1);", "line 1: .*singular"),
    ("endless.py", b"import voxmodel as vm\nmodel = vm.halfspace((0, 0, 1))", "unbounded"),
    ("broken.py", b"\nraise ValueError('two\\nlines')", "line 2: ValueError: two lines"),
    ("noise.vxm", bytes(range(256)), "not a"),
    ("notes.txt", b"cube(1);", r"cannot read \.txt"),
]


def assert_refused(result, pattern):
    assert (result.status, result.out) == (2, "")
    (line,) = result.err
    assert re.match(f"error: {pattern}", line), line


@pytest.mark.parametrize("command", ["mass --json", "info", "voxelize --voxel 1 -o out.npy"])
@pytest.mark.parametrize(("name", "content", "cause"), BAD_FILES, ids=[case[0] for case in BAD_FILES])
def test_a_bad_file_is_named_and_nothing_is_written(run, folder, command, name, content, cause):
    Path(name).write_bytes(content)
    before = set(folder.iterdir())
    assert_refused(run(command, name), f"{name}.*{cause}")
    assert set(folder.iterdir()) == before


@pytest.mark.parametrize(
    ("line", "pattern"),
    [
        ("mass gone.stl", "gone.stl: no such file"),
        ("mass a.csg gone.stl", "gone.stl: no such file"),
        ("mass .", ".: this is a folder"),
        ("mass", ".*FILE"),
        ("weigh a.csg", '.*"weigh"'),
        ("mass a.csg --rtoll 1", ".*--rtoll"),
        ("mass a.csg --rtol nan", ".*--rtol"),
        ("mass a.csg --density -1", ".*--density"),
        ("mass a.csg --threads 0", ".*--threads"),
        ("mass a.csg --units furlong", ".*furlong"),
        ("mass a.csg -D w", "-D needs NAME=VALUE"),
        ("mass a.csg -D w=1", "a.csg: .*only a .scad"),
        ("voxelize a.csg", "a.csg: .*--voxel"),
        ("voxelize a.csg --voxel 0,5", "--voxel must be"),
        ("voxelize a.csg --voxel 1 --resolution 8", ".*not both"),
        ("voxelize a.csg --voxel 1,1,2 -o out.vxm", "out.vxm: .*cubes"),
        ("voxelize a.csg --voxel 0.0001 -o out.npy", "a.csg: .*memory"),
        # The output is checked before the input is so much as looked for.
        ("voxelize gone.csg --voxel 1 -o nowhere/out.npy", "nowhere/out.npy: there is no folder"),
        ("voxelize gone.csg --voxel 1 -o out.doc", "out.doc: cannot write"),
        ("boolean union gone.csg b.csg -o out.doc", "out.doc: cannot write"),
        ("boolean union a.csg", ".*two files"),
        ("boolean union a.csg b.csg", "a.csg: .*--voxel"),
    ],
)
def test_a_bad_command_line(run, folder, line, pattern):
    assert_refused(run(line), pattern)
    assert sorted(path.name for path in folder.iterdir()) == ["a.csg", "b.csg"]


def test_octrees_that_do_not_match(run):
    run("voxelize a.csg --voxel 1 -o a.vxm")
    run("voxelize b.csg --voxel 0.3 -o b.vxm")
    assert_refused(run("boolean union a.vxm b.vxm"), "a.vxm, b.vxm: .*(?i:resample)")
