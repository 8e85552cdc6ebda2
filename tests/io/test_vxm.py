import itertools
import struct
import zlib

import numpy as np
import pytest

import voxmodel as vm
from tests.octree.sets import assert_holds, every_sample
from voxmodel.io import vxm

# As the first release wrote it. Never change these bytes: users have such files.
VERSION_1 = bytes.fromhex("""
8956584d0d0a1a0a010000000701000000000000000000000000d03f9a9999999999b93f9a9999999999c93f333333333333d33f000080ff
ffffffff000080ffffffffff000080ffffffffff08000000000000000600000000000000a3000000785e8d90b10d43210c440d28a289e411
4891192265840c9365fe30a999216d1a46a0748144f037d7e40b29d73c6cec13c7e5ecdfce9ffc83e845431bd1537925fa2857fd3bd14def
5defd487f4fc8782cdb8680c6c8c934707179c4dc4b8ef3273d40e27666da494789a8daa8a398065d6b94ee7b27a636b4d74089426a2c322
52b33ad6baefe6a2d54ac801221ff2d2cc7fdc470e10f99017f9f11fbf0e5fe52931e2b4963170
""")


def by_the_layout(keys, levels, masks=(), *, voxel=1.0, offset=(0, 0, 0), counts=None, version=1, extra=b""):
    """A file made from docs/formats/vxm.md alone."""
    gaps = [struct.pack("<q", key - before) for key, before in zip(keys, [0, *keys])]
    body = bytes(gap[byte] for byte in range(8) for gap in gaps) + struct.pack(f"{len(levels)}b", *levels)
    block = zlib.compress(body + b"".join(struct.pack("<8Q", *mask) for mask in masks))
    head = struct.pack(
        "<IQ4d3q2Q",
        version,
        100 + len(block + extra),
        voxel,
        0,
        0,
        0,
        *offset,
        *(counts or (len(keys), len(masks))),
    )
    data = b"\x89VXM\r\n\x1a\n" + head + struct.pack("<I", len(block)) + block + extra
    return data + struct.pack("<I", zlib.crc32(data))


def voxels_by_the_layout(data):
    """The voxel size, the anchor and the set of voxels in a file of one block, read by docs/formats/vxm.md alone."""
    magic, version, length, voxel, *place, nodes, masks, packed = struct.unpack_from("<8sIQ4d3q2QI", data)
    assert (magic.hex(), version, length, packed) == ("8956584d0d0a1a0a", 1, len(data), len(data) - 100)
    assert zlib.crc32(data[:-4]) == int.from_bytes(data[-4:], "little")
    body = zlib.decompress(data[96:-4])
    assert len(body) == 9 * nodes + 64 * masks
    gaps = (int.from_bytes(body[node : 8 * nodes : nodes], "little") for node in range(nodes))
    words, voxels = struct.iter_unpack("<8Q", body[9 * nodes :]), set()
    for key, level in zip(itertools.accumulate(gaps), struct.unpack_from(f"{nodes}b", body, 8 * nodes)):
        brick = [sum((key >> 3 * bit + shift & 1) << bit for bit in range(21)) for shift in (2, 1, 0)]
        cube = np.ndindex((8 << max(level, 0),) * 3)
        if level == -1:
            mask = next(words)
            cube = [(x, y, z) for x, y, z in cube if mask[x] >> 8 * y + z & 1]
        voxels |= {tuple(np.add(place[3:], 8 * np.array(brick)) + each) for each in cube}
    return voxel, place[:3], voxels


@pytest.fixture
def read(tmp_path):
    def from_bytes(data):
        (tmp_path / "part.vxm").write_bytes(data)
        return vxm.read(tmp_path / "part.vxm")

    return from_bytes


@every_sample
def test_there_and_back(sample, tmp_path):
    vxm.write(vm.Octree(sample.tree, 0.1, (0.01, -2, 3)), tmp_path / "part.vxm")
    tree = vxm.read(tmp_path / "part.vxm")
    assert_holds(tree, sample.data, sample.low)
    assert (tree.voxel, tree.anchor.tolist()) == (0.1, [0.01, -2, 3])


def test_a_large_tree_is_compressed(tmp_path):
    ball = vm.to_octree(vm.sphere(300), voxel=1)
    vxm.write(ball, tmp_path / "ball.vxm")
    assert vxm.read(tmp_path / "ball.vxm") == ball
    assert (tmp_path / "ball.vxm").stat().st_size < ball.nbytes / 3


def test_version_1_is_still_read_and_written(read, tmp_path):
    x, y, z = np.ogrid[-16:8, :16, :21]
    cubes = (x < 0) & (z < 16) | (x >= 0) & (y < 8) & (z < 8)
    data, low = cubes | (x**2 + 2 * (y - 9) ** 2 + (z - 15) ** 2 <= 30), np.array([-16, 0, 0])
    expected = 0.25, [0.1, 0.2, 0.3], set(map(tuple, np.argwhere(data) + low))
    assert voxels_by_the_layout(VERSION_1) == expected

    tree = read(VERSION_1)
    assert_holds(tree, data, low)
    assert (tree.voxel, tree.anchor.tolist()) == expected[:2]
    vm.save(tree, tmp_path / "again.vxm")
    assert voxels_by_the_layout((tmp_path / "again.vxm").read_bytes()) == expected


def test_the_documented_layout(read):
    tree = read(by_the_layout([0, 4], [0, -1], [[0, 1 << 8 * 2 + 3, 0, 0, 0, 0, 0, 0]]))
    assert list(tree.leaves()) == [((0, 0, 0), 8), ((9, 2, 3), 1)]


def test_records_that_a_later_release_adds_are_skipped(read):
    extra = b"name" + struct.pack("<Q", 5) + b"wheel" + b"none" + struct.pack("<Q", 0)
    assert read(by_the_layout([0], [1], extra=extra)).count == 16**3


def test_every_cut_is_noticed(read):
    data = VERSION_1
    for length in [*range(1, 110), len(data) // 2, len(data) - 1]:
        with pytest.raises(vm.FileError, match=r"part\.vxm: the file is cut off"):
            read(data[:length])


def test_every_changed_byte_is_noticed(read):
    data = by_the_layout([0, 4], [0, 0])
    for place in range(len(data)):
        with pytest.raises(vm.FileError, match=r"part\.vxm"):
            read(data[:place] + bytes([data[place] ^ 1]) + data[place + 1 :])


def test_a_newer_version_says_to_upgrade(read):
    with pytest.raises(vm.FileError, match=r"version 2.*Upgrade"):
        read(VERSION_1[:8] + struct.pack("<I", 2))


@pytest.mark.parametrize(
    "data",
    [
        by_the_layout([4, 0], [0, 0]),
        by_the_layout([0, 4], [1, 0]),
        by_the_layout([4], [1]),
        by_the_layout([-8], [0]),
        by_the_layout([0], [21]),
        by_the_layout([0], [0], version=0),
        by_the_layout([0], [0], extra=b"name" + struct.pack("<Q", 1)),
        by_the_layout([0], [-1]),
        by_the_layout([0], [0], voxel=float("nan")),
        by_the_layout([0], [0], offset=(8, 0, 0)),
        by_the_layout([0], [0], counts=(2, 0)),
        by_the_layout([0], [0], counts=(0, 0)),
        by_the_layout([0], [0], counts=(2**60, 0)),
    ],
    ids=lambda _: "",
)
def test_nonsense_under_a_right_checksum_is_refused(read, data):
    with pytest.raises(vm.FileError, match="corrupt"):
        read(data)
