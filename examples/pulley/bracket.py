import voxmodel as vm

foot = vm.box((20, 15, 4)).translate((-10, 0, 0))
upright = vm.box((20, 4, 35)).translate((-10, 0, 0))
bore = vm.cylinder(4, 4).rotate(-90, (1, 0, 0)).translate((0, 0, 25))
model = (foot | upright) - bore
