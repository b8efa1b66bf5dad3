"""Sizes past which geozone refuses at once, set well above real use."""

import zipfile
from pathlib import Path

from geozone.messages import InputError

#: The share of exposure, or of a claims file, that may go unmatched without the user saying so.
UNMATCHED_SHARE = 0.02
MAX_DISTRICTS = 500_000
MAX_FORMULA_CHARACTERS = 10_000
MAX_FORMULA_TERMS = 500
MAX_COEFFICIENTS = 5_000
MAX_CELL_CHARACTERS = 16_000_000
MAX_PERIODS = 120
MAX_UNPACKED_BYTES = 8 << 30


def check_district_count(count: int, label: str) -> None:
    if count > MAX_DISTRICTS:
        raise InputError(
            f"{label} has {count:,} districts or shapes, and the limit is {MAX_DISTRICTS:,}. Use "
            "coarser districts, and take the policies to them with --prefix or --crosswalk."
        )


def check_archive(path: Path) -> None:
    try:
        with zipfile.ZipFile(path) as archive:
            size = sum(member.file_size for member in archive.infolist())
    except zipfile.BadZipFile:
        raise InputError(f"{path} is a damaged zip archive. Copy or export it again.") from None
    if size > MAX_UNPACKED_BYTES:
        raise InputError(
            f"{path} would unpack to {size / 2**30:,.1f} GB, and the limit is "
            f"{MAX_UNPACKED_BYTES >> 30} GB. Convert the part that you need to Parquet."
        )
