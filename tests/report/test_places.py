"""The names that label the map."""

import numpy as np

from geozone.report.places import largest_places
from geozone.stages import read_geography


def test_a_city_of_several_postcodes_is_one_place_under_its_own_name(tmp_path):
    places = [
        ("4000", "Glain", 5.0), ("4000", "Liège", 5.0), ("4020", "Bressoux", 5.1),
        ("4020", "Liège", 5.1), ("4100", "Seraing", 5.2), ("4200", "Amay", 5.3),
    ]  # fmt: skip
    lines = (
        f"BE\t{code}\t{name}\tWallonie\t\tLiège\t\t\t\t{50.6 + (lon - 5) ** 2:.2f}\t{lon}\t4\n"
        for code, name, lon in places
    )
    (tmp_path / "BE.txt").write_text("".join(lines), encoding="utf-8")
    geography = read_geography(tmp_path / "BE.txt")
    assert geography.names[:2] == ("Liège / Glain", "Liège / Bressoux")
    assert largest_places(geography, np.array([3.0, 4.0, 6.0, 1.0])).tolist() == [1, 2, 3]
