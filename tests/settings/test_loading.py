"""Values that an option cannot take."""

import pytest
from support import small_book

import geozone


def test_a_frame_given_for_a_file_is_refused_without_printing_it():
    book = small_book(policies=500)
    with pytest.raises(geozone.InputError, match=r"^`claims_file` cannot be a data frame.*path\.$"):
        geozone.fit(book.policies, book.geography, claims_file=book.policies, policy_key="policy")
