"""Joint values that were typed with a unit, which must suit the joint."""


class Angle(float):
    unit = "degrees"


class Length(float):
    unit = "mm"
