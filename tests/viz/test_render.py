import io

import numpy as np
import pytest
from PIL import Image

import voxmodel as vm
from voxmodel.viz.marks import scale_length
from voxmodel.viz.slices import grid_picture

MODES = pytest.mark.parametrize("mode", ["csg", "octree"])


def shot(thing, **options):
    return vm.render(thing, **{"size": 120, "marks": False} | options)


def reddish(picture):
    red, green, blue = np.moveaxis(picture.image.astype(int), 2, 0)
    return (red > green + 40) & (red > blue + 40) & (abs(green - blue) < 30)


def test_the_file_holds_the_image(tmp_path):
    picture = vm.render(vm.sphere(1), tmp_path / "ball.PNG", size=(200, 170))
    assert picture.image.shape == (170, 200, 3)
    assert np.array_equal(Image.open(tmp_path / "ball.PNG"), picture.image)


@MODES
def test_threads_do_not_change_the_picture(mode):
    images = []
    for count in (1, 3):
        with vm.threads(count):
            images.append(shot(vm.torus(5, 2) | vm.cone(3, 9), mode=mode).image)
    assert np.array_equal(*images)


@pytest.mark.parametrize(
    ("view", "normal"),
    [
        ("front", (0, -1, 0)),
        ("right", (1, 0, 0)),
        ("left", (-1, 0, 0)),
        ("top", (0, 0, 1)),
        ((180, 0), (0, 1, 0)),
    ],
)
def test_named_views_face_their_sides(view, normal):
    picture = shot(vm.box(4), view=view)
    assert (picture.normal[picture.part == 0] == normal).all()


def test_the_front_has_x_to_the_right_and_z_up():
    parts = vm.Assembly([vm.sphere(1), vm.sphere(1).translate((5, 0, 5))])
    first, second = (np.argwhere(shot(parts, view="front").part == part).mean(axis=0) for part in (0, 1))
    assert (np.sign(second - first) == (-1, 1)).all()


@MODES
def test_parts_keep_their_colors(mode):
    parts = [vm.Part(vm.box(4), color="#00c000"), vm.Part(vm.box(4).translate((6, 0, 0)), color=(0, 0, 1))]
    picture = shot(vm.Assembly(parts), mode=mode)
    assert [picture.image[picture.part == part].mean(axis=0).argmax() for part in (0, 1)] == [1, 2]


@MODES
@pytest.mark.parametrize("section", ["y", "y=0", [(0, 0, 0), (0, -1, 0)]])
def test_a_section_has_a_filled_face(mode, section):
    picture = shot(vm.sphere(10) - vm.sphere(6), view="front", section=section, mode=mode)
    origins, directions = picture.camera.rays()
    radii = np.hypot(origins[..., 0], origins[..., 2])
    y = origins[..., 1] + picture.depth * directions[..., 1]
    assert np.abs(y[(radii > 6.5) & (radii < 9.5)]).max() < 0.4
    assert y[radii < 3].min() > 4.5


def test_labels_are_parts_and_large_voxels_are_cubes():
    picture = shot(vm.Grid(np.array([[[7]], [[0]], [[3]]])), view="front")
    assert picture.part[60, [27, 60, 93]].tolist() == [1, -1, 0]
    assert (picture.normal[picture.part >= 0] == (0, -1, 0)).all()


def test_an_octree_is_cut_on_its_own_lattice():
    tree = vm.to_octree(vm.box(8).translate((0.3, 0.3, 0.3)), resolution=8)
    picture = shot(tree, view="top", section="z=3.3")
    heights = picture.camera.rays()[0][..., 2] - picture.depth
    assert heights[picture.part == 0] == pytest.approx(3.3)


@MODES
def test_a_highlight_shows_through_faded_parts(mode):
    block, core = vm.box(10, center=True), vm.sphere(2)
    picture = shot(block, highlight=core, view="front", mode=mode)
    origins = picture.camera.rays()[0]
    radii = np.hypot(origins[..., 0], origins[..., 2])
    assert reddish(picture)[radii < 1.7].mean() > 0.95
    assert not reddish(picture)[radii > 2.3].any()
    assert not reddish(shot(block, highlight=core, opacity=1, mode=mode)).any()


def test_a_clash_report_shows_the_overlap():
    a, b = vm.box(4), vm.box(4).translate((3, 0, 0))
    picture = shot(vm.interference(vm.Assembly([a, b])), view="front")
    x = picture.camera.rays()[0][reddish(picture), 0]
    assert (x.min(), x.max()) == pytest.approx((3, 4), abs=0.15)


def test_a_clash_report_marks_parts_that_are_too_close():
    parts = vm.Assembly([vm.sphere(4), vm.sphere(4).translate((8.2, 0, 0))])
    picture = shot(vm.interference(parts, clearance=0.5), view="front")
    red, green, blue = picture.image.astype(int).transpose(2, 0, 1)[:3]
    x, _, z = picture.camera.rays()[0][(red > 1.8 * blue) & (green > 1.3 * blue)].mean(axis=0)
    assert (x, z) == pytest.approx((4.1, 0), abs=0.2) and not reddish(picture).any()


@MODES
def test_each_see_through_wall_adds_to_the_veil(mode):
    walls = vm.union(*(vm.box((12 - 4 * index, 1, 8)).translate((0, 2 * index, 0)) for index in range(3)))
    reds = shot(walls, view="front", opacity=0.3, mode=mode).image[60, [93, 60, 27], 0].astype(int)
    assert (np.diff(reds) < -8).all()


def test_a_box_frames_a_close_up():
    parts = vm.Assembly([vm.sphere(1).translate((50, 0, 0)), vm.box(30).translate((-20, 0, 0))])
    picture = shot(parts, box=[[49, -1, -1], [51, 1, 1]], view="front")
    assert set(np.unique(picture.part)) == {-1, 0}
    assert np.argwhere(picture.part == 0).mean(axis=0) == pytest.approx((59.5, 59.5), abs=0.1)
    assert (picture.part == 0).mean() > 0.5


def test_a_post_shades_the_plate_under_it():
    plate, frame = vm.box((40, 40, 1), center=True), [[-20, -20, 0], [20, 20, 10]]
    bare, shaded = (shot(each, view="top", box=frame) for each in (plate, plate | vm.cylinder(3, 10)))
    darker = (shaded.image[..., 2] < 0.88 * bare.image[..., 2]) & (shaded.normal[..., 2] == 1)
    assert darker[66:, 60:].sum() > 100 > 20 > darker[:50, :50].sum()


def test_lines_show_visible_creases_only():
    picture = shot(vm.box(10), style="lines", size=200, view=(30, 20))
    camera, dark = picture.camera, picture.image.min(axis=2) < 140

    def inked(point):
        right, up, _ = camera.axes @ (point - camera.target) / camera.pixel
        row, column = round(99.5 - up), round(99.5 + right)
        return dark[row - 1 : row + 2, column - 1 : column + 2].any()

    assert all(map(inked, [(10, 0, 5), (5, 0, 10), (0, 0, 5), (10, 10, 5)]))
    assert not any(map(inked, [(0, 10, 3), (3, 10, 0), (5, 0, 5)]))


def test_a_slice_shows_the_cells_of_its_layer():
    data = np.random.default_rng(1).random((5, 6, 7))
    grid = vm.Grid(data, origin=(1, 2, 3), spacing=(1, 2, 0.5), threshold=0.5)
    picture = shot(grid, slice="y=6.5")
    i, _, k = np.moveaxis(np.floor((picture.camera.rays()[0] - grid.origin) / grid.spacing).astype(int), 2, 0)
    within = (i >= 0) & (i < 5) & (k >= 0) & (k < 7)
    values = data[i[within], 2, k[within]]
    assert np.array_equal(picture.part[within] == 0, values > 0.5)
    assert (np.diff(picture.image[within, 1][np.argsort(values)].astype(int)) >= 0).all()


def test_a_slice_marks_its_threshold_and_has_a_round_key():
    x, y = np.mgrid[-50:50, -50:50] + 0.5
    grid = vm.Grid((2240 - 50 * np.hypot(x, y))[..., None], origin=(-50, -50, 0), threshold=740)
    picture, key = grid_picture(grid, 2, None, (200, 200), marks=True)
    assert [label for label, _ in key] == ["2000", "1000", "0", "-1000", "threshold 740"]
    points = picture.camera.rays()[0][(picture.image == np.rint(255 * key[-1][1])).all(axis=2)]
    assert len(points) > 200 and np.hypot(*points[:, :2].T) == pytest.approx(30, abs=1.5)


def test_the_cut_face_of_cubes_is_bright_in_the_shade():
    cut, whole = (shot(vm.Grid(np.ones((side, 4, 4))), section=at) for side, at in ((8, "x"), (4, None)))
    facing = (cut.normal[..., 0] > 0.9) & (whole.normal[..., 0] > 0.9)
    assert cut.image[facing].mean() > 1.2 * whole.image[facing].mean()


def test_a_quadtree_shows_its_pixels():
    tree = vm.to_octree(vm.torus(10, 3).translate((3, -40, 0)), voxel=0.5)
    layer = tree.section("z", 0.1)
    picture = shot(layer)
    assert np.array_equal(picture.part == 0, layer.contains(picture.camera.rays()[0][..., :2]))
    assert np.array_equal(picture.image, shot(tree, slice="z=0.1").image)


@pytest.mark.parametrize(
    ("most", "expected"), [(7, (5, "5 mm")), (0.03, (0.02, "0.02 mm")), (1999, (1000, "1 m"))]
)
def test_the_scale_is_a_round_length(most, expected):
    assert scale_length(most) == expected


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"view": "side"}, "no view 'side'"),
        ({"view": (0, 0, 0)}, "must not be zero"),
        ({"mode": "mesh"}, "mode must be one of"),
        ({"style": "cubes", "mode": "csg"}, 'need the mode "octree"'),
        ({"size": (10, 0)}, "size must be a whole number"),
        ({"size": 10**6}, "GB of memory"),
        ({"opacity": 0}, "opacity must be above 0"),
        ({"section": "w=1"}, "section must be an axis"),
        ({"section": "z=-5"}, "cuts all of it away"),
        ({"slice": "z=9"}, "no voxel is filled"),
        ({"box": [[1, 1, 1], [0, 0, 0]]}, "box must be a low corner"),
        ({"path": "picture.jpg"}, "must end in .png"),
    ],
)
def test_bad_arguments_are_named(options, cause):
    with pytest.raises(vm.VoxmodelError, match=cause):
        shot(vm.box(1), **options)


@pytest.mark.parametrize(
    "thing", [vm.union(), vm.box(1) - vm.box(1), vm.Assembly([]), vm.Grid(np.zeros((2, 2, 2)))]
)
def test_nothing_to_draw(thing):
    with pytest.raises(vm.InputError, match="nothing to draw"):
        shot(thing)


def test_models_show_themselves_in_a_notebook():
    ball = vm.sphere(1)
    made = [make(ball, voxel=0.1) for make in (vm.to_octree, vm.to_grid, vm.to_mesh)]
    for thing in (ball, vm.Assembly([ball]), *made):
        assert Image.open(io.BytesIO(thing._repr_png_())).size == (560, 420)
    assert (~ball)._repr_png_() is None
    assert vm.union()._repr_png_() is None
    assert vm.Mesh(np.eye(3), [(0, 1, 2)])._repr_png_().startswith(b"\x89PNG")
