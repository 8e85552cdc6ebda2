import json
import math

import manifold3d
import numpy as np
import pytest
import trimesh
import yourdfpy

import voxmodel as vm
from tests.outside import shared

TEXT = """<?xml version="1.0"?>
<!-- A crane, für Tests -->
<robot name="crane">
  <material name="paint"><color rgba="1 0.5 0 1"/></material>
  <link name="world"/>
  <link name="base">
    <inertial note="a > b"><mass value="2"/></inertial>
    <visual><geometry><box size="0.1 0.2 0.02"/></geometry><material name="paint"/></visual>
    <visual><origin xyz="0 0.06 0.03"/><geometry><sphere radius="0.01"/></geometry></visual>
  </link>
  <link name="jib">
    <inertial/>
    <visual><origin xyz="0.04 0 0" rpy="0 1.5707963267948966 0"/>
      <geometry><cylinder radius="0.005" length="0.08"/></geometry></visual>
    <collision><geometry><box size="0.01 0.01 0.01"/></geometry></collision>
  </link>
  <link name="hook">
    <visual><origin rpy="0.1 0.2 0.3"/>
      <geometry><mesh filename="package://crane/meshes/hook.stl" scale="0.001 0.002 0.001"/></geometry></visual>
  </link>
  <joint name="bolt" type="fixed"><parent link="world"/><child link="base"/></joint>
  <joint name="hoist" type="prismatic"><parent link="jib"/><child link="hook"/><origin xyz="0.09 0 0"/>
    <axis xyz="0 0 -1"/><limit lower="-0.01" upper="0.05" effort="1" velocity="1"/></joint>
  <joint name="slew" type="continuous"><parent link="base"/><child link="jib"/><origin xyz="0 0 0.03"/>
    <axis xyz="0 0 1"/></joint>
  <gazebo><sensor:camera/></gazebo>
</robot>
"""


@pytest.fixture
def write(tmp_path):
    for name in ("urdf", "meshes"):
        (tmp_path / "crane-main" / name).mkdir(parents=True)
    trimesh.creation.box((2, 2, 6)).export(tmp_path / "crane-main/meshes/hook.stl")

    def write(text=TEXT, encoding="utf-8"):
        (path := tmp_path / "crane-main/urdf/crane.urdf").write_bytes(text.encode(encoding))
        return path

    return write


def test_links_are_parts_in_their_pose(write):
    robot = vm.load(write(), joints={"slew": 90, "hoist": 10})
    found = vm.mass_properties(robot).parts
    assert list(found) == ["base", "jib", "hook"]
    assert (400_000 + 4000 / 3 * math.pi in found["base"].volume, 2000 * math.pi in found["jib"].volume) == (
        True,
        True,
    )
    assert (*found["hook"].centroid.value, found["hook"].volume.value) == pytest.approx(
        (0, 90, 20, 48), abs=1e-6
    )
    assert robot.parts[0].color == (1, 0.5, 0)
    assert vm.mass_properties(vm.load(write(), file_materials=True)).parts["base"].mass.value == 2000


def test_collision_shapes(write):
    with pytest.warns(vm.VoxmodelWarning, match="'base' and 1 more, the <visual> stands in"):
        assert 1000 in vm.mass_properties(vm.load(write(), collision=True)).parts["jib"].volume


def test_a_joint_that_mimics_another(write):
    robot = vm.load(
        write(TEXT.replace("<limit", '<mimic joint="slew" multiplier="0.01" offset="0.002"/><limit'))
    )
    assert robot.pose({"slew": math.degrees(2)}).value_of("hoist") == pytest.approx(22)
    with pytest.raises(vm.InputError, match="mimics"):
        vm.sweep_joint(robot, "slew")


def test_a_sweep_stops_where_the_jib_meets_the_ball(write):
    found = vm.sweep_joint(vm.load(write()), "slew")
    assert (found.range, found.unit, len(found.stops)) == ((-180, 180), "degrees", 1)
    assert found.free == pytest.approx((-180, math.degrees(math.acos(15 / 60))), abs=0.01)
    assert vm.sweep_joint(vm.load(write()), "hoist").passed


@pytest.mark.parametrize(
    ("encoding", "newline"), [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("cp1252", "\n")]
)
def test_only_the_inertias_are_rewritten(write, encoding, newline):
    path = write(TEXT.replace("\n", newline), encoding)
    robot = vm.load(path, joints={"slew": 33, "hoist": 7})
    vm.save_urdf(robot, vm.mass_properties(robot), out := path.with_name("out.urdf"))
    text = out.read_bytes().decode(encoding)
    assert text.count(newline) == text.count("\n")

    def others(whole):
        words = ("<inertial", "</inertial", "<inertia ", "<mass", 'rpy="0 0 0"')
        return [line for line in whole.splitlines() if not any(word in line for word in words)]

    assert others(text) == others(TEXT)
    assert vm.mass_properties(vm.load(out, file_materials=True)).parts["hook"].mass.value == pytest.approx(
        0.048
    )
    with pytest.raises(vm.FileError, match="own file"):
        vm.save_urdf(robot, vm.mass_properties(robot), path)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("</robot>", "", "not valid XML"),
        ("hook.stl", "gone.stl", "line 19: .*gone.stl is not in any folder.*ROS_PACKAGE_PATH"),
        ('radius="0.01"', 'radius="${r}"', "line 9: radius must be a number.*xacro"),
        ('radius="0.01"', 'radius="-1"', "line 9: .*positive"),
        ("<sphere", "<cone", "line 9: <cone> is not a shape"),
        ("<gazebo>", "<xacro:include/><gazebo>", "xacro macro"),
        ('child link="jib"', 'child link="gib"', "'gib', which is no link"),
        ('child link="base"', 'child link="jib"', "two parents"),
        ('parent link="world"', 'parent link="hook"', "loop"),
        ('<link name="world"/>', '<link name="jib"/>', "two links are named"),
        ('xyz="0 0 -1"', 'xyz="0 0 0"', "axis .* is zero"),
    ],
)
def test_faults_are_named(write, old, new, words):
    with pytest.raises(vm.FileError, match=words):
        vm.load(write(TEXT.replace(old, new)))


def test_bad_poses(write):
    with pytest.raises(vm.FileError, match=r"no joint 'slow'. The nearest name is 'slew'"):
        vm.load(write(), joints={"slow": 1})
    with pytest.warns(vm.VoxmodelWarning, match="beyond its -10 to 50"):
        vm.load(write(), joints={"hoist": 60})


@pytest.fixture(scope="module")
def arm():
    path = shared("corpus/robot/so101_new_calib.urdf")
    return (
        vm.load(path),
        yourdfpy.URDF.load(str(path)),
        json.loads(path.with_name("reference.json").read_text(encoding="utf-8")),
    )


def link_of(theirs, name, in_world):
    def placed(visual):
        mesh = trimesh.load(shared("corpus/robot") / visual.geometry.mesh.filename)
        matrix = 1000 * (theirs.get_transform(name) if in_world else np.eye(4)) @ visual.origin
        return manifold3d.Manifold(
            manifold3d.Mesh64(np.array(mesh.vertices), mesh.faces.astype(np.uint64))
        ).transform(matrix[:3])

    return manifold3d.Manifold.batch_boolean(
        list(map(placed, theirs.link_map[name].visuals)), manifold3d.OpType.Add
    )


def test_a_real_arm_and_its_inertias(arm, tmp_path):
    robot, theirs, reference = arm
    found = vm.mass_properties(posed := robot.pose({"elbow_flex": 20}), density=1.24)
    assert {name: part.volume.value for name, part in found.parts.items()} == pytest.approx(
        reference["link_volumes"], rel=1e-6
    )
    with pytest.warns(vm.VoxmodelWarning, match="finds them only from that folder"):
        vm.save_urdf(posed, found, tmp_path / "out.urdf")
    for name in found.parts:
        inertial = yourdfpy.URDF.load(str(tmp_path / "out.urdf"), load_meshes=False).link_map[name].inertial
        mesh = link_of(theirs, name, False).to_mesh64()
        mesh = trimesh.Trimesh(mesh.vert_properties / 1000, mesh.tri_verts, process=False)
        mesh.density = 1240
        assert inertial.mass == pytest.approx(mesh.mass, rel=1e-6)
        assert inertial.origin[:3, 3] == pytest.approx(mesh.center_mass, abs=1e-7)
        assert inertial.inertia == pytest.approx(mesh.moment_inertia, abs=1e-5 * mesh.moment_inertia.max())


def test_the_overlaps_of_a_real_arm(arm):
    robot, _, reference = arm
    report = vm.interference(robot, details=False)
    found = {
        (report.parts[pair.a], report.parts[pair.b]): pair.overlap.value
        for pair in report.pairs
        if pair.overlap.value > 1
    }
    assert found == pytest.approx({(a, b): volume for a, b, volume in reference["overlaps"]}, rel=1e-3)


def test_the_free_interval_of_a_real_joint_ends_where_manifold_says(arm):
    robot, theirs, _ = arm
    (stop,) = vm.sweep_joint(robot, "elbow_flex").stops
    shared_volumes = []
    for value in (stop.travel - 0.001, stop.travel + 0.02):
        theirs.update_cfg({"elbow_flex": np.radians(value)})
        one, other = (link_of(theirs, robot.parts[each].name, True) for each in stop[:2])
        shared_volumes.append((one ^ other).volume())
    theirs.update_cfg({"elbow_flex": np.float64(0)})
    assert shared_volumes[0] == 0 < shared_volumes[1]
