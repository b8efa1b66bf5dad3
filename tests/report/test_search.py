"""The page's search takes a code to the district that scoring takes it to."""

import json

import pytest

from geozone.geography.codes import UNMATCHED, CodeMatcher
from geozone.report.pages import asset

MAPS = {
    "numbers": (["01001", "1002", "100000", "2A004", "1-23", "12-3"], {"9": "1002"}, None),
    "padded twins": (["01001", "1001", "1002"], {"1001": "1002"}, None),
    "UK districts": (["LE1", "LE17", "LE2", "EC1", "W1A", "B1"], {"LE99": "LE2"}, None),
    "UK sectors": (["LE1 7", "LE17 1", "LE2 0", "EC1A 1"], {}, None),
    "tight UK sectors": (["LE17", "LE171", "LE20", "EC1A1"], {}, None),
    "UK areas": (["LE", "EC", "B"], {}, None),
    "ZIP": (["01001", "10012", "02134"], {}, 5),
    "prefix": (["010", "100", "021"], {}, 3),
    "Dutch, Canadian and Irish": (["1002", "K1A", "D6W", "A65"], {}, None),
    "check digit": (["010017", "100123"], {}, 5),
}
TYPED = [
    "01001", "1001", " 1001.0 ", "1002,00", "001002", "010 01", '="01001"', "'01001", "1e+05", "9",
    "09", "2a004", "2A 004", "123", "1 23", "12 3", "LE1", "le17", "LE17 1AA", "le171aa", "LE1 7RH",
    "LE17RH", "LE1 7", "LE17 1", "LE171", "LE20", "LE2 0AB", "LE99 1AA", "EC1A 1BB", "EC1A",
    "W1A 0AX", "B1 1AA", "01001-1234", "1001-1234", "10011234", "100121234", "021341234",
    "10012", "02134", "1002 AB", "1002ab", "K1A 0B1", "k1a0b1",
    "D6W XY12", "A65 F4E2", "\uff11\uff10\uff10\uff12", "", "nowhere",
]  # fmt: skip


@pytest.mark.parametrize("kind", MAPS)
def test_the_page_matches_as_scoring_does(page, kind):
    codes, crosswalk, prefix = MAPS[kind]
    matcher = CodeMatcher(codes, crosswalk, prefix)
    page.add_script_tag(content=str(asset("codes.js")))
    script = f"new CodeMatcher({json.dumps(codes)}, {json.dumps(matcher.rules())})"
    found = page.evaluate(f"typed => typed.map((code) => {script}.find(code))", TYPED)
    on_page = {
        code: hits[0] if len(hits) == 1 else UNMATCHED
        for code, hits in zip(TYPED, found, strict=True)
    }
    assert on_page == {code: matcher.find(code) for code in TYPED}
    assert len(set(on_page.values())) > 2
