import voxmodel as vm

model = vm.box((60, 50, 5)).translate((-30, -25, -5))
