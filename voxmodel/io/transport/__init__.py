"""The input files of the radiation transport codes OpenMC and MCNP. Their lengths are centimetres."""

CM = 10.0  # In millimetres.
