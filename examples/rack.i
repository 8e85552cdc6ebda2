A rack of 24 fuel pins in a steel can. The lid is wrong on purpose.
c Pins, and the water hole in the middle
1  1 -10.4  -1        u=1 imp:n=1  $ fuel
2  0         1 -2     u=1 imp:n=1  $ gap
3  2 -6.55   2 -3     u=1 imp:n=1  $ cladding
4  3 -1.0    3        u=1 imp:n=1  $ water
5  3 -1.0   -4  lat=1 u=2 imp:n=1  fill=-2:2 -2:2 0:0  1 11r 2 1 11r
c The can
10 0        -5  11 -12  fill=2 imp:n=1
11 3 -1.0    5  -6  11 -12     imp:n=1  $ water around the rack
12 4 -7.9   -7  10 -12 (6:-11) imp:n=1  $ wall and floor
13 4 -7.9   -7  13 -14         imp:n=1  $ lid
14 0         7:-10:14          imp:n=0

1  cz 0.41
2  cz 0.418
3  cz 0.475
4  rpp -0.63 0.63 -0.63 0.63 0 0
5  rpp -3.15 3.15 -3.15 3.15 0 0
6  cz 5
7  cz 5.5
10 pz -1
11 pz 0
12 pz 20
13 pz 20.001
14 pz 21

m1 92235 0.04 92238 0.96 8016 2
m2 40000 1
m3 1001 2 8016 1
m4 26000 1
