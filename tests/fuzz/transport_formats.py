"""OpenMC and MCNP models, with most of what each can hold."""

from pathlib import Path

import voxmodel as vm
from tests.fuzz.harness import Format
from tests.fuzz.mutations import of_text

DECK = b"""all kinds of card
1 1 0.05 -1 : -2.1 3 -4 imp:n=1 trcl=1
2 like 1 but mat=2 rho=-2 *trcl=(0 9 0 30 60 90 120 30 90 90 90 0)
3 0 -5 #1 #2 (6:-7) fill=1 (0.5 0 0) imp:n=1
4 0 -8 lat=2 u=1 fill=-1:1 0:1 0:0 2 1r 1 2(1) 2 0 imp:n=1
5 2 -1 -9 10 u=2 imp:n=1
6 0 #(-9 10) u=2 imp:n=1
7 0 5 imp:n=0

1 sq 1 2 1 0 0 0 -1 0 0 1
2 rcc 0 0 0 0 1 2 1
3 p 0 0 0 1 0 0 0 1 0
4 1 pz 2
*5 box -9 -9 -9 20 0 0 0 25 0 0 0 20
6 kz 0 1.5-1 1
7 x 1 1 2 2 3 2
8 rhp 0 0 -2 0 0 4 2 0 0
9 tz 0 0 0 1 0.5 0.3
10 trc 0 0 0 0 0 1 2 1

tr1 1 0 0 0 1 0 -1 0 0
m1 1001 2 8016.70c 1
"""
MODEL = b"""<?xml version="1.0"?>
<model>
<materials>
<material id="1" name="a"><density value="0.1" units="atom/b-cm"/><nuclide name="H1" ao="2"/></material>
<material id="2"><density value="2" units="g/cm3"/></material>
</materials>
<geometry>
<cell id="1" fill="5" region="-1 -2" rotation="0 0 30" translation="0.5 0 0" universe="0"/>
<cell id="2" fill="6" region="-1 2" universe="0"/>
<cell id="3" material="1 2 void 1 2 2 1 1 2" region="-3 | ~(4 -5)" universe="1"/>
<cell id="4" material="2" region="3 4 -5" universe="1"/>
<cell id="5" material="void" universe="2"/>
<lattice id="5" dimension="2 2 1" pitch="1 1 3" lower_left="-1 -1 -1" outer="2" universes="1 2 1 1"/>
<hex_lattice id="6" n_rings="2" orientation="x"><pitch>1.5</pitch><center>0 0</center><outer>2</outer>
<universes>1 1 1 2 1 1 1</universes></hex_lattice>
<surface id="1" type="sphere" coeffs="0 0 0 3" boundary="vacuum"/>
<surface id="2" type="plane" coeffs="0 1 2 0.5"/>
<surface id="3" type="z-torus" coeffs="0 0 0 0.3 0.1 0.1"/>
<surface id="4" type="x-cone" coeffs="0 0 0 0.5"/>
<surface id="5" type="quadric" coeffs="1 1 0 0.5 0 0 0 0 0 -1"/>
</geometry>
</model>
"""


def use(model):
    vm.check(model, rtol=0.9)
    vm.mass_properties(model, rtol=0.9, budget=1e4)


RACK = Path(__file__).parents[2] / "examples" / "rack.i"
FORMATS = {
    "mcnp": Format("", lambda _: [DECK, RACK.read_bytes()], of_text, use, {"format": "mcnp"}, quick=60),
    "openmc": Format(".xml", lambda _: [MODEL], of_text, use, quick=60),
}
