"""How covers are sorted into blocks is a matter of speed, and of nothing else."""

import polars as pl
import pytest
from books import converted
from export.features import POLICIES, TARIFFS
from lifeconv.flows import sql
from lifeconv.formulas.account import rolling
from polars.testing import assert_frame_equal

# Like covers of several sums and terms, so that those of a block end in different years.
BOOK = [
    row
    | {"policy_id": f"{row.get('policy_id', place)}/{copy}"}
    | {"sum_insured": 5000 + 777 * copy}
    | ({} if "term_years" in row else {"term_years": 25 + copy // 3 * 4})
    for place, row in enumerate(POLICIES)
    for copy in range(6)
]


def proved(folder):
    result = converted(folder, TARIFFS, BOOK)
    assert result.totals["rows_rejected"] == result.totals["conversion_faults"] == 0
    return sql(result.store, "FROM proof ORDER BY policy_id")


@pytest.fixture(scope="module")
def in_one_block(tmp_path_factory):
    return proved(tmp_path_factory.mktemp("one"))


@pytest.mark.parametrize("years", [1, 100])
def test_the_proof_is_the_same_to_the_last_bit(in_one_block, tmp_path, monkeypatch, years):
    monkeypatch.setattr(rolling, "BLOCK_YEARS", years)
    assert in_one_block.filter(pl.col("top_up") > 0).height
    assert_frame_equal(proved(tmp_path), in_one_block, check_exact=True)
