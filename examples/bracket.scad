// A bearing bracket: a slotted foot, an upright that carries the bearing's boss, and two ribs.
// After a change, refresh the copy that needs no OpenSCAD: openscad -o bracket.csg bracket.scad

width = 60;
depth = 44;
thickness = 6;
axle_height = 36;
bore = 22;  // Fits a 608 bearing.
bolt = 5.5;

$fn = 64;
boss = bore + 12;
corner = 6;

// Along y, starting from the back face.
module on_axle(diameter, length, start = 0)
    translate([0, start, axle_height]) rotate([-90, 0, 0]) cylinder(d = diameter, h = length);

module both_sides() {
    children();
    mirror([1, 0, 0]) children();
}

module foot() {
    translate([-width / 2, 0, 0]) cube([width, depth - corner, thickness]);
    translate([corner - width / 2, 0, 0]) cube([width - 2 * corner, depth, thickness]);
    both_sides() translate([width / 2 - corner, depth - corner, 0]) cylinder(r = corner, h = thickness);
}

module upright() {
    translate([-boss / 2, 0, 0]) cube([boss, thickness, axle_height]);
    on_axle(boss, 12);
}

module rib()
    translate([boss / 2 - 4, thickness, thickness]) difference() {
        cube([4, 26, 26]);
        translate([0, 28, 28]) rotate([0, 90, 0]) cylinder(r = 26, h = 4);
    }

module slot(length = 14)
    translate([width / 2 - 7, 18, 0]) {
        for (y = [0, length]) translate([0, y, 0]) cylinder(d = bolt, h = thickness);
        translate([-bolt / 2, 0, 0]) cube([bolt, length, thickness]);
    }

difference() {
    union() {
        foot();
        upright();
        both_sides() rib();
    }
    on_axle(bore, 7, start = 5);
    on_axle(bore - 4, 12);
    both_sides() slot();

    // A countersunk hole to locate the foot, and a hexagonal pocket for its nut.
    translate([0, depth - 12, 0]) {
        cylinder(d = bolt, h = thickness);
        translate([0, 0, thickness - 2]) cylinder(d1 = bolt, d2 = bolt + 4, h = 2);
        cylinder(d = 9.4, h = 2, $fn = 6);
    }
}
