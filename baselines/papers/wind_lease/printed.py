"""The numbers that Zhu et al. (2025) print, for cases 1 to 4. Money is in CNY."""

from math import nan

REVENUES = {  # section 5.2.1
    "store": (442_963.00, 926_876.14, nan, nan),
    "wind_1": (455_770.50, 148_812.47, nan, nan),
    "wind_2": (282_646.47, 95_662.24, nan, nan),
    "total": (738_859.93, 1_171_350.85, 1_040_994.99, 1_092_836.17),
}
RENTS = {  # the means of section 5.2.2
    "r_ch": (1158.567, 567.051, 775.884, 581.785),
    "r_dis": (1179.875, 570.935, 786.549, 578.145),
}
