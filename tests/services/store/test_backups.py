"""A dead SD card: what a backup holds, its schedule, and the way back."""

import shutil
import tempfile
from pathlib import Path

import pytest

from services.cli.main import main
from services.config.bundle import gather, put_back
from services.config.setup import load_setup
from services.disk import locked_state
from tests.support import GOOD_ROD, wait_for

SECRETS = """
[mqtt]
host = "127.0.0.1"  # the password is hunter2
port = 1
username = "line"
password_file = "mqtt-password"  # hunter2
# password = "hunter2"
"""


def test_from_a_blank_pi_and_one_backup_to_a_working_station(station, tmp_path_factory, capsys):
    line, backup = station(), tmp_path_factory.mktemp("usb") / "line.sqlite"
    config, folder = line.setup.path, line.folder
    (before,) = line.feed(GOOD_ROD)
    rows = line.setup.config.magnet.field_table
    (folder / "field.csv").write_text("I, A;H, A/cm\n" + "".join(f"{a};{h}\n" for a, h in rows))
    start, _, rest = config.read_text().partition("field_table = [")
    table = 'field_table = "field.csv"' + rest[rest.index("\n]") + 2 :]
    config.write_text(start + table + SECRETS)
    (folder / "mqtt-password").write_text("hunter2")
    assert main(["backup", str(backup), "--config", str(config)]) == 0
    assert b"hunter2" not in backup.read_bytes()

    line.stop()
    for name in ("state", "recipes"):
        shutil.rmtree(folder / name)
    for name in ("station.toml", "field.csv", "mqtt-password"):
        (folder / name).unlink()
    # The installer leaves the examples.
    assert main(["init", str(folder)]) == 0
    assert main(["restore", str(backup), "--config", str(config)]) == 0
    assert "put them back: mqtt-password" in capsys.readouterr().err
    (folder / "mqtt-password").write_text("hunter2")
    line.setup = load_setup(config)
    line.start()
    (after,) = line.feed(GOOD_ROD)
    assert (after["seq"], after["verdict"]) == (2, "PASS")
    assert after["recipe_version"] == before["recipe_version"]
    assert line.stored_results()[0] == before


def test_a_restore_overwrites_no_edited_file_and_writes_nowhere_else(tmp_path):
    (old := tmp_path / "old/etc").mkdir(parents=True)
    (old / "station.toml").write_text('[magnet]\nfield_table = "../field.csv"\n')
    (old / "../field.csv").write_bytes(workbook := b"PK\x03\x04\0\0")
    (new := tmp_path / "new/etc").mkdir(parents=True)
    (new / "station.toml").write_text("# mine")
    notes = put_back(gather(old / "station.toml"), new / "station.toml")
    written = {str(path.relative_to(new)) for path in new.parent.rglob("*") if path.is_file()}
    assert written == {"station.toml", "station.toml.from-backup", "from-backup/field.csv"}
    assert (new / "from-backup/field.csv").read_bytes() == workbook
    assert ((new / "station.toml").read_text(), "was kept" in notes[0]) == ("# mine", True)


def test_a_refused_restore_has_written_nothing(station):
    line = station()
    at, backup = ["--config", str(line.setup.path)], str(line.folder / "line.sqlite")
    assert main(["backup", backup, *at]) == 0
    (recipe := line.folder / "recipes/spinel.toml").unlink()
    with locked_state(line.state_dir):
        assert main(["restore", backup, *at]) == 1
    assert not recipe.exists()


@pytest.fixture
def other_disk(tmp_path):
    with tempfile.TemporaryDirectory(dir="/dev/shm") as folder:
        if Path(folder).stat().st_dev == tmp_path.stat().st_dev:
            pytest.skip("there is no second file system")
        yield Path(folder) / "backups"


def test_backups_come_on_schedule_and_a_missing_disk_raises_an_alarm(station, other_disk):
    line = station(backup={"folder": str(other_disk), "every_hours": 0.01, "keep": 2})
    line.feed(GOOD_ROD)

    def meanwhile(condition):
        return wait_for(lambda: line.clock.sleep(10) or line.run_for(0.01) or condition())

    assert "No such file" in meanwhile(lambda: line.alarms.get("backup"))["cause"]
    other_disk.mkdir()
    first = meanwhile(lambda: next(other_disk.glob("test-*.sqlite"), None))
    meanwhile(lambda: not first.exists() and "backup" not in line.alarms)
    line.stop()
    wait_for(lambda: len([*other_disk.iterdir()]) == 2)


def test_a_backup_on_the_stations_own_disk_is_no_comfort(station):
    line = station(backup={"folder": "recipes"})
    wait_for(lambda: line.run_for(10) or "backup" in line.alarms)
    assert "same disk" in line.alarms["backup"]["cause"]
    assert len([*line.folder.glob("recipes/*.sqlite")]) == 1
