import voxmodel as vm

groove = vm.torus(20, 4)
model = vm.cylinder(20, 12, center=True) - groove - vm.cylinder(4.1, 12, center=True)
