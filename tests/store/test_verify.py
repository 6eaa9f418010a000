"""`verify`: every changed byte of a store is named."""

import json
import shutil
from dataclasses import replace

import pytest
from lifeconv.flows import verify
from lifeconv.flows.cli import main
from lifeconv.flows.store.catalog import Store
from store.stores import contents, forge, named


def test_one_changed_byte_in_any_file_is_named(store, capsys):
    for name, content in contents(store).items():
        middle = len(content) // 2
        # A new file, since runs share unchanged ones through hard links.
        (store / name).unlink()
        assert name in named(store)
        (store / name).write_bytes(
            content[:middle] + bytes([content[middle] ^ 1]) + content[middle + 1 :]
        )
        assert main(["verify", str(store)]) == 1
        assert f"\n{name}: " in capsys.readouterr().out
        (store / name).write_bytes(content)
    assert verify(store).passed


def test_every_byte_of_the_store_s_manifest_counts(store):
    file = store / "manifest.json"
    content = file.read_bytes()
    with file.open("r+b", buffering=0) as stream:
        for place, byte in enumerate(content):
            # A tab for a space leaves valid JSON, and 1 becomes 3, as in a newer format.
            other = ord("\t") if byte == ord(" ") else byte ^ 2
            stream.seek(0)
            stream.write(content[:place] + bytes([other]) + content[place + 1 :])
            assert named(store) == ["manifest.json"], content[: place + 1]


def test_a_table_file_that_no_manifest_names(store):
    ledger = store / "runs/000002/ledger"
    shutil.copy(ledger / "part-00000.parquet", ledger / "copy.parquet")
    assert named(store) == ["runs/000002/ledger/copy.parquet"]


def test_a_rewritten_run_breaks_the_chain(store):
    forge(store, 1, lambda manifest: manifest.update(notes=["All is well."]), chain=False)
    ((file, problem),) = verify(store).faults
    assert file == "runs/000002/manifest.json" and "chain" in problem


@pytest.mark.parametrize(
    "change",
    [
        lambda first, last: (replace(first, passed=not first.passed), last),
        lambda first, last: (first, replace(last, pruned=True)),
        lambda first, last: (last,),
    ],
)
def test_a_forged_line_of_the_store_s_manifest(store, change):
    opened = Store.open(store)
    (store / "manifest.json").write_bytes(replace(opened, runs=change(*opened.runs)).to_json())
    assert named(store) == ["manifest.json"]


def test_a_folder_that_is_no_store(tmp_path):
    assert main(["verify", str(tmp_path)]) == main(["verify", str(tmp_path / "nowhere")]) == 2
    (tmp_path / "manifest.json").write_text(json.dumps({"name": "a web page"}))
    assert main(["verify", str(tmp_path)]) == 2
