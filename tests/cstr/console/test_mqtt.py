"""`cstr console --mqtt` against mosquitto."""

import json
import socket
import subprocess
from contextlib import contextmanager
from select import select

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from cstr.console.link import Sighting
from cstr.console.mqtt import Broker, Publisher
from tests.believers import Believer, believing
from tests.cstr.console.bench import Staged, web
from tests.needs import program
from tests.rigs import eventually, started


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


@contextmanager
def broker(folder, port):
    """It keeps nothing over a restart. Yields the latest message of each topic."""
    settings = folder / "mosquitto.conf"
    settings.write_text(f"listener {port} 127.0.0.1\nallow_anonymous true\nlog_dest stderr\n")
    with subprocess.Popen(
        [program("mosquitto"), "-c", settings], stderr=subprocess.PIPE, text=True
    ) as process:
        try:
            assert any(line.endswith(" running\n") for line in process.stderr)
            with subscriber(port) as latest:
                yield latest
        finally:
            process.kill()


@contextmanager
def subscriber(port):
    latest, client = {}, Client(CallbackAPIVersion.VERSION2)
    client.on_message = lambda _, __, message: latest.update({message.topic: message.payload.decode()})
    client.connect("127.0.0.1", port)
    client.subscribe("#")
    client.loop_start()
    try:
        yield latest
    finally:
        client.disconnect()
        client.loop_stop()


def test_values_alarms_and_the_last_will_survive_a_broker_restart(tmp_path):
    port, rig = free_port(), believing(Believer(estimates={"fouling": (0.8, "kW/K")}))
    (tmp_path / "rig.yaml").write_text(rig.text)
    options = ("--state-dir", tmp_path, "--port", 0, "--mqtt", f"mqtt://127.0.0.1:{port}", "--json")

    def published(latest, topic):
        return json.loads(latest.get(f"cstr/bath/{topic}", "{}"))

    with (
        Staged(rig, tmp_path) as staged,
        started("console", tmp_path / "rig.yaml", *options) as process,
        web(json.loads(process.stdout.readline())["url"]) as client,
    ):
        eventually(lambda: client.get("api/v1/status").json()["mqtt"] == "the broker cannot be reached")
        with broker(tmp_path, port) as latest:
            eventually(lambda: latest.get("cstr/bath/state") == "live")
            tick = staged.tick(temperature=42.5).tick
            eventually(lambda: published(latest, "values").get("tick") == tick)
            temperature = published(latest, "values")["inputs"]["temperature"]
            assert temperature == {"value": 42.5, "unit": "degC", "quality": "good"}
            fouling = published(latest, "values")["loops"]["bath"]["estimates"]["fouling"]
            assert fouling == {"value": 0.8, "unit": "kW/K", "input": None}
            assert (
                published(latest, "values")["recipe"]
                is published(latest, "values")["outputs"]["heater"]["held_by"]
                is None
            )
            assert eventually(lambda: published(latest, "alarms")) == {
                "version": 1,
                "trip": None,
                "alarms": [],
            }

        eventually(lambda: 'cstr_mqtt_connected{rig="bath"} 0.0' in client.get("metrics").text)
        staged.tick({"action": "stop"})
        with broker(tmp_path, port) as latest:
            assert eventually(lambda: published(latest, "alarms").get("trip"))["source"] == "stop"
            eventually(lambda: latest.get("cstr/bath/state") == "live")
            process.kill()
            eventually(lambda: latest["cstr/bath/state"] == "offline")
            with subscriber(port) as latecomer:
                eventually(lambda: len(latecomer) == 2)
                assert latecomer["cstr/bath/state"] == "offline"
                assert published(latecomer, "alarms")["alarms"][0]["name"] == "rig:tripped"


def test_a_broker_that_went_silent_is_told_only_the_present():
    def short_packet(stream):
        return stream.read(stream.read(2)[1])

    @contextmanager
    def connection(listener):
        """It accepts the client, and acknowledges nothing more."""
        with listener.accept()[0] as link, link.makefile("rb") as stream:
            link.settimeout(30)
            short_packet(stream)
            link.sendall(b"\x20\x02\x00\x00")  # CONNACK, MQTT 3.1.1 section 3.2
            eventually(lambda: publisher.connected)
            yield stream

    with socket.create_server(("127.0.0.1", 0)) as listener:
        listener.settimeout(30)
        with Publisher(Broker("127.0.0.1", listener.getsockname()[1], False, "", "rig")) as publisher:
            with connection(listener) as stream:
                for state in ("stale", "silent", "stale"):
                    publisher.publish(Sighting(state))
                    assert short_packet(stream).endswith(state.encode())
            eventually(lambda: publisher.publish(Sighting("stale")) or select([listener], [], [], 0)[0])
            with connection(listener) as stream:
                publisher.publish(Sighting("down"))
                assert short_packet(stream).endswith(b"down")
            eventually(lambda: not publisher.connected)
