"""The formats that hold voxels."""

import bz2
import gzip
import io
import math
import re
import struct
import zlib

import numpy as np
import tifffile
from PIL import Image
from pydicom import uid

import voxmodel as vm
from tests import dicom
from tests.fuzz.harness import Format
from tests.fuzz.mutations import of_bytes, of_numbers, of_text, within_zip
from tests.volumes import TURNED, greys

MASK = vm.Grid(greys() > 50, (1, -2, 3), 0.5)
GREY = vm.Grid(greys(np.int16), (1, -2, 3), (0.5, 1, 2), threshold=50, names=["a"])
FRACTIONS = vm.Grid(greys("f4", (3, 2, 2, 2)) / 200, axes=TURNED)
UNEVEN = vm.Grid(greys(shape=(2, 3, 1)), edges=[[0, 1, 3], [0, 2, 3, 7], [0, 5]])
QUICK = 50

NRRD = """NRRD0005
type: short
dimension: 3
sizes: 2 1 3
spacings: 1 2 nan
axis mins: 0 1 2
axis maxs: 2 3 4
centers: cell node cell
units: "mm" "cm" "mm"
endian: big
line skip: 0
byte skip: 0
encoding: """
MHD = """NDims = 3
DimSize = 2 1 3
ElementType = MET_USHORT
ElementNumberOfChannels = 1
HeaderSize = 0
ElementSize = 1 2 3
DistanceUnits = um
"""
VTK = """<VTKFile type="{0}" header_type="UInt32">
<{0} Origin="1 2 3" Spacing="1 -2 3" Direction="0 1 0 1 0 0 0 0 1">
{1}
</{0}></VTKFile>"""
PIECE = """<Piece Extent="{} 0 1 0 1">
<PointData><DataArray type="Float32" Name="a" NumberOfComponents="1" format="ascii">
0 1 2 3 4 5 6 7
</DataArray></PointData>{}</Piece>"""
LINE = '\n<DataArray type="Float64" format="ascii">0 2</DataArray>'


def use(thing):
    """Counts the voxels in several ways, which must agree."""
    if isinstance(thing, vm.Grid):
        volume = vm.mass_properties(thing).volume
        assert volume.lower * (1 - 1e-9) <= thing.volume <= volume.upper * (1 + 1e-9)
        vm.to_hexahedra(thing)
        thing = vm.Octree.from_grid(thing.occupied)
    assert (thing ^ thing).count == 0
    if math.prod(thing.shape) < 1e9 or thing.count < 1e9:  # One node can stand for any amount of border.
        border = thing.border()
        assert border.count + (thing - border).count == thing.count
        vm.mass_properties(thing)


def saved(suffix, *things, more=lambda folder: []):
    def samples(folder):
        paths = [folder / f"sample{number}{suffix}" for number in range(len(things))]
        for thing, path in zip(things, paths):
            vm.save(thing, path)
        return [path.read_bytes() for path in paths] + more(folder)

    return samples


def of_header(data, random):
    """Text, as far as the first byte that is not."""
    end = re.match(rb"[\n -~]*", data).end()
    return of_text(data[:end], random) + data[end:] if random.random() < 0.85 else of_bytes(data, random)


def of_fields(data, random):
    """A binary number at a time."""
    kind = random.choice(("<H", "<H", "<I", "<I", "<f", "<d", "<q"))
    size = struct.calcsize(kind)
    if len(data) < size or random.random() < 0.25:
        return random.choice((of_bytes, of_numbers))(data, random)
    at = random.randrange(len(data) - size + 1) // 2 * 2
    if kind[1] in "fd":
        new = random.choice((0, -1, 0.3, 1e-38, 1e-20, 1e20, 3e38, math.inf, math.nan))
    else:
        (old,) = struct.unpack_from(kind, data, at)
        new = random.choice((0, 1, 2, 3, 4, 8, 64, old + 1, old - 1, 2 * old, 30_000, 2**23, 2**31 - 1, -1))
        new %= 2 ** (8 * size - (kind == "<q"))
    return data[:at] + struct.pack(kind, new) + data[at + size :]


def nrrd_samples(folder):
    cells = np.arange(6, dtype=">i2").tobytes()
    for z in range(3):
        (folder / f"z{z}.raw").write_bytes(cells[4 * z : 4 * z + 4])
    bodies = {
        "text\n": b"0 1 2 3 4 5",
        "hex\n": cells.hex().encode(),
        "raw\n": cells,
        "bzip2\n": bz2.compress(cells),
        "raw\ndata file: z%d.raw 0 2 1": b"",
        "raw\ndata file: LIST": b"z0.raw\nz1.raw\nz2.raw",
    }
    return [f"{NRRD}{encoding}\n".encode() + body for encoding, body in bodies.items()]


def metaimage_samples(folder):
    (folder / "a.raw").write_bytes(bytes(range(12)))
    endings = ("ElementDataFile = a.raw", "BinaryData = False\nElementDataFile = LOCAL\n0 1 2 3 4 5")
    return [(MHD + ending).encode() for ending in endings]


def vtk_samples(folder):
    pieces = PIECE.format("0 1", "") + "\n" + PIECE.format("1 2", "")
    lines = PIECE.format("0 1", f"<Coordinates>{3 * LINE}</Coordinates>")
    vm.save(UNEVEN, folder / "a.vtr")
    texts = VTK.format("ImageData", pieces), VTK.format("RectilinearGrid", lines)
    return [(folder / "a.vtr").read_bytes(), *(text.encode() for text in texts)]


def of_nifti(data, random):
    if data.startswith(b"\x1f\x8b"):
        return of_bytes(data, random)
    data = of_fields(data[:560], random) + data[560:]
    return gzip.compress(data, mtime=0) if random.random() < 0.2 else data


def tiff_samples(folder):
    def written(data=GREY.data[:, :, :2].T, **options):
        tifffile.imwrite(file := io.BytesIO(), data, **options)
        return file.getvalue()

    imagej = {"axes": "ZYX", "unit": "um", "spacing": 2, "cf": 0, "c0": -5, "c1": 2, "vunit": "HU"}
    sizes = {f"PhysicalSize{axis}": 2 for axis in "XYZ"}
    return [
        written(compression="lzw", tile=(16, 16), bigtiff=True),
        written(greys(shape=(2, 2, 2, 3)), photometric="rgb", compression="packbits", metadata=None),
        written(greys("u2", (2, 3, 5)), imagej=True, resolution=(2, 2), metadata=imagej),
        written(ome=True, metadata={"axes": "ZYX", "UUID": "0", **sizes}),
    ]


def slice_samples(folder):
    def written(mode, kind):
        Image.fromarray(greys(shape=(6, 5))).convert(mode).save(file := io.BytesIO(), kind)
        return file.getvalue()

    vm.save(GREY.with_data(GREY.data * 300, threshold=5), folder / "ours")
    kinds = [("P", "PNG"), ("RGB", "BMP"), ("L", "JPEG"), ("L", "TIFF")]
    return [(folder / "ours" / "slice_0000.png").read_bytes(), *(written(*kind) for kind in kinds)]


def of_png(data, random):
    """Chunks get their checksums anew."""
    data, at = bytearray(of_fields(data, random)), 8
    while data.startswith(b"\x89PNG") and (end := at + 8 + int.from_bytes(data[at : at + 4])) + 4 <= len(
        data
    ):
        data[end : end + 4], at = zlib.crc32(data[at + 4 : end]).to_bytes(4), end + 4
    return bytes(data)


def dicom_samples(folder):
    syntaxes = (
        uid.ImplicitVRLittleEndian,
        uid.DeflatedExplicitVRLittleEndian,
        uid.RLELossless,
        *dicom.ENCODERS,
    )
    paths = [dicom.write_enhanced(folder / f"{each.keyword}.dcm", each) for each in syntaxes]
    return [path.read_bytes() for path in (*paths, dicom.write_file(folder / "a.dcm", dicom.STORED[..., :1]))]


def trees():
    ball = vm.to_octree(vm.sphere(5) | vm.box(16).translate((16, 0, 0)), voxel=1)
    return ball, ball.translate((20_000, -9000, 0))


def of_vxm(data, random):
    """Changes the header or the inflated nodes, and puts the lengths and the checksum right."""
    try:
        head, body = data[:92], zlib.decompress(data[96:-4])
    except zlib.error:
        return of_bytes(data, random)
    if random.random() < 0.3:
        head = (head[:20] + of_fields(head[20:], random)).ljust(92, b"\0")[:92]
    elif body:
        at = random.randrange(min(9 * int.from_bytes(head[76:84], "little") + 8, len(body)))
        body = body[:at] + bytes([random.choice((0, 1, 2, 8, 20, 64, 127, 128, 255))]) + body[at + 1 :]
    block = zlib.compress(body)
    data = head[:12] + struct.pack("<Q", 100 + len(block)) + head[20:] + struct.pack("<I", len(block)) + block
    return data + struct.pack("<I", zlib.crc32(data))


def of_octomap(data, random):
    """Mostly changes the tree, and counts its nodes anew."""
    head, mark, body = data.partition(b"\ndata\n")
    if not body or random.random() < 0.3:
        return of_header(data, random)
    at = random.randrange(len(body))
    body = body[:at] + bytes([body[at] ^ 1 << random.randrange(8)]) + body[at + 1 :]
    nodes = 1 + sum(bool(byte >> shift & 3) for byte in body for shift in (0, 2, 4, 6))
    return re.sub(rb"size \d+", b"size %d" % nodes, head) + mark + body


def form(suffix, samples, mutate, **more):
    return Format(suffix, samples, mutate, use, quick=QUICK, **more)


FORMATS = {
    "vxm": form(".vxm", lambda folder: saved(".vxm", *trees())(folder), of_vxm),
    "bt": form(".bt", lambda folder: saved(".bt", *trees())(folder), of_octomap),
    "nrrd": form(".nrrd", saved(".nrrd", GREY, FRACTIONS, more=nrrd_samples), of_header),
    "mha": form(".mha", saved(".mha", GREY, FRACTIONS, more=metaimage_samples), of_header),
    "nii": form(".nii", saved(".nii", GREY, FRACTIONS, MASK.replace(origin=(5e6 + 0.1, 0, 0))), of_nifti),
    "vti": form(".vti", saved(".vti", GREY, FRACTIONS, more=vtk_samples), of_header),
    "npy": form(".npy", saved(".npy", MASK, FRACTIONS), of_text),
    "h5": form(".h5", saved(".h5", GREY, UNEVEN), of_bytes),
    "npz": form(".npz", saved(".npz", GREY, UNEVEN), within_zip(of_fields)),
    "binvox": form(".binvox", saved(".binvox", MASK), of_header),
    "vox": form(".vox", saved(".vox", vm.Grid(greys(shape=(257, 1, 2)) // 90)), of_fields),
    "tif": form(".tif", saved(".tif", GREY, more=tiff_samples), of_fields),
    "dcm": form(".dcm", dicom_samples, of_fields),
}
SLICES = form("", slice_samples, of_png)  # To be tried with a `Stack` as the fuzzer's path.


class Stack:
    """A folder of one slice, which is written like a file."""

    def __init__(self, folder):
        self.folder = folder

    def __fspath__(self):
        return str(self.folder)

    def write_bytes(self, data):
        (self.folder / "z.png").write_bytes(data)
