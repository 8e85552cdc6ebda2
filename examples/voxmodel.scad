// Copy this file beside a model, and `use <voxmodel.scad>`.

// Names its children as one part for voxmodel. A part within a part is in a sub-assembly.
module part(name) {
    // Nothing is drawn or exported for this, but its text stays in the model's tree.
    %intersection() {
        text(str("voxmodel part: ", name));
        square(0);
    }
    children();
}
