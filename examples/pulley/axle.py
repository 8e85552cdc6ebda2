import voxmodel as vm

model = vm.cylinder(4, 25, center=True)
