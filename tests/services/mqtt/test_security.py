"""The shipped Mosquitto config and ACL, with TLS, passwords and client certificates."""

import subprocess

import pytest
import trustme

from tests.broker import Mosquitto
from tests.support import GOOD_ROD, ROOT, cavityqc, wait_for

PASSWORD = "correct-horse-9137"


@pytest.fixture
def plant(tmp_path_factory, stack):
    folder, authority = tmp_path_factory.mktemp("plant"), trustme.CA()
    authority.cert_pem.write_to_path(folder / "ca.pem")
    trustme.CA().cert_pem.write_to_path(folder / "other-ca.pem")
    for name, issued in {
        "broker": authority.issue_cert("127.0.0.1"),
        "test": authority.issue_cert("test.invalid", common_name="test"),
        "stranger": trustme.CA().issue_cert("test.invalid", common_name="test"),
    }.items():
        issued.cert_chain_pems[0].write_to_path(folder / f"{name}.pem")
        issued.private_key_pem.write_to_path(folder / f"{name}.key")
    (folder / "passwords").touch()
    for user in ("test", "line-2", "dashboard"):
        subprocess.run(["mosquitto_passwd", "-b", folder / "passwords", user, PASSWORD], check=True)
    (folder / "password").write_text(PASSWORD + "\r\n", "utf-8-sig")
    (folder / "wrong").write_text("wrong")
    (folder / "acl").write_text((ROOT / "config/mosquitto/acl").read_text())

    def start(by_certificate=False):
        lines = (ROOT / "config/mosquitto/mosquitto.conf").read_text().splitlines()
        own = ("listener", "persistence", "max_queued")
        settings = "\n".join(line for line in lines if not line.startswith(own))
        settings = settings.replace("/etc/mosquitto", str(folder))
        if by_certificate:
            settings = settings.replace("#require", "require").replace("#use_id", "use_id")
        return stack.enter_context(Mosquitto(folder, settings))

    return folder, start


def settings_for(folder, **changes):
    files = {"ca_file": "ca.pem", "password_file": "password"} | changes
    return {"tls": True, "username": "test"} | {
        key: str(folder / value) if value and key.endswith("_file") else value
        for key, value in files.items()
    }


def test_a_password_from_a_credential_gets_through_and_goes_nowhere_else(
    plant, station, monkeypatch, caplog
):
    folder, start = plant
    broker = start()

    def as_dashboard(client):
        client.tls_set(str(folder / "ca.pem"))
        client.username_pw_set("dashboard", PASSWORD)

    dashboard = broker.subscribe("#", as_dashboard)
    monkeypatch.setenv("CREDENTIALS_DIRECTORY", str(folder))
    caplog.set_level("DEBUG", "services")
    line = station(
        broker=broker, mqtt=settings_for(folder) | {"password_file": "password"}, sparkplug={}
    )
    results = line.feed(GOOD_ROD)
    assert wait_for(lambda: dashboard.on("result")) == results
    wait_for(lambda: line.station.announcer.backlog() == 0)
    assert [link.problem for link in line.station.announcer.links.values()] == [None, None]
    line.stop()
    cavityqc(
        "doctor", "--config", line.setup.path, "--support", line.folder / "support.json", status=1
    )
    assert "speaks MQTTv5" in (line.folder / "support.json").read_text()
    written = b"".join(path.read_bytes() for path in line.folder.rglob("*") if path.is_file())
    assert PASSWORD not in caplog.text + written.decode("latin-1") + str(
        line.store.records.record(1)
    )


def test_sparkplug_logs_in_with_credentials_of_its_own(plant, station):
    folder, start = plant
    broker = start()

    def as_dashboard(client):
        client.tls_set(str(folder / "ca.pem"))
        client.username_pw_set("dashboard", PASSWORD)

    dashboard = broker.subscribe("spBv1.0/#", as_dashboard)
    # The ACL lets only the user line-2 speak for the node line-2.
    own = {"node": "line-2", "username": "line-2", "password_file": str(folder / "password")}
    station(broker=broker, mqtt=settings_for(folder), sparkplug=own)
    assert wait_for(lambda: dashboard.messages)[0].topic == "spBv1.0/cavityqc/NBIRTH/line-2"


def test_a_client_certificate_gets_through(plant, station):
    folder, start = plant
    mqtt = settings_for(
        folder, cert_file="test.pem", key_file="test.key", username=None, password_file=None
    )
    line = station(broker=start(by_certificate=True), mqtt=mqtt)
    line.feed(GOOD_ROD)
    wait_for(lambda: line.station.announcer.backlog() == 0)
    assert line.station.announcer.publisher.problem is None


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"ca_file": "other-ca.pem"}, "certificate of the broker"),
        ({"host": "localhost"}, "Hostname mismatch"),
        ({"password_file": "wrong"}, "Not authorized"),
        ({"password_file": "missing"}, "password_file"),
        ({"username": "line-2"}, "refused the station on cavityqc/test/"),
        ({"cert_file": "stranger.pem", "key_file": "stranger.key"}, "TLS"),
    ],
    ids=["authority", "host name", "password", "no file", "acl", "client certificate"],
)
def test_a_refusal_raises_an_alarm_that_names_it_and_keeps_the_result(
    plant, station, changes, words
):
    folder, start = plant
    line = station(broker=start("cert_file" in changes), mqtt=settings_for(folder, **changes))
    line.feed(GOOD_ROD)
    wait_for(
        lambda: line.run_for(11) or words in line.alarms.get("broker", {}).get("cause", ""), 20
    )
    assert "result" in [topic for _, topic, _ in line.store.outbox.waiting(0, 99)]
