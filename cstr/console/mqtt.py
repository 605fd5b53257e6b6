"""Publishes the rig's state, values and alarms. It subscribes to nothing, so a broker cannot command it."""

import contextlib
import json
import logging
import os
from dataclasses import dataclass
from typing import Any, Self
from urllib.parse import unquote, urlsplit

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.reasoncodes import ReasonCode

from config.problems import SettingError
from cstr.console.link import Sighting
from runtime.clock import SystemClock

PASSWORD_VARIABLE = "CSTR_MQTT_PASSWORD"
_PORTS = {"mqtt": 1883, "mqtts": 8883}
_KEEPALIVE_SECONDS = 15
_LOOP_KEYS = ("mode", "controller", "measured", "setpoint", "output")
_OCCASIONAL_KEYS = ("estimates", "reachable", "uncontrolled")

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Broker:
    host: str
    port: int
    tls: bool
    user: str
    prefix: str

    @classmethod
    def parse(cls, url: str, rig: str) -> Self:
        """No message repeats the address, in case it does hold a password."""
        wrong = SettingError(
            "--mqtt is not a broker's address", "Write mqtt[s]://[USER@]HOST[:PORT][/PREFIX]."
        )
        try:
            parts = urlsplit(url)
            port = parts.port
            (parts.hostname or "").encode("idna")
        except ValueError:
            raise wrong from None
        if parts.password is not None:
            raise SettingError(
                "--mqtt holds a password, which every user of this machine could see",
                f"Put it in the environment variable {PASSWORD_VARIABLE}.",
            )
        prefix = unquote(parts.path).strip("/") or f"cstr/{rig}"
        if (
            parts.scheme not in _PORTS
            or not parts.hostname
            or set("#?") & set(url)
            or set("#+\0") & set(prefix)
        ):
            raise wrong
        if os.environ.get(PASSWORD_VARIABLE) and not parts.username:
            raise SettingError(
                f"{PASSWORD_VARIABLE} is set, but --mqtt has no user", "Write mqtt://USER@HOST."
            )
        user = unquote(parts.username or "")
        return cls(parts.hostname, port or _PORTS[parts.scheme], parts.scheme == "mqtts", user, prefix)


class Publisher:
    """Nothing is queued while the broker is away: on its return it is told the present.

    paho sends again whatever a lost connection left unacknowledged, so a client serves only one connection.
    """

    def __init__(self, broker: Broker) -> None:
        self.health = "connecting"
        self._broker = broker
        self._clock = SystemClock()
        self._sent: dict[str, object] = {}
        self._client, self._spent = self._new_client(), False

    @property
    def connected(self) -> bool:
        return self.health == "connected"

    def __enter__(self) -> Self:
        self._client.loop_start()
        return self

    def __exit__(self, *exception: object) -> None:
        if self.connected:  # a broker discards the will of a client that takes its leave
            with contextlib.suppress(RuntimeError, ValueError):
                self._client.publish(f"{self._broker.prefix}/state", "offline", 1, True).wait_for_publish(2)
        self.health = "stopped"
        self._client.disconnect()
        self._retire_client()

    def publish(self, seen: Sighting) -> None:
        if self._spent:
            self._retire_client()
            self._client, self._spent = self._new_client(), False
            self._client.loop_start()
        if not self.connected:
            return
        sent = self._sent  # replaced when the connection is, whereupon everything is sent again
        retained = {"state": str(seen.state)}
        if seen.state == "live" and (status := seen.status):
            retained["alarms"] = json.dumps(
                {"version": 1, "trip": status["trip"], "alarms": status["alarms"]}
            )
            if sent.get("values") != status["tick"]:
                sent["values"] = status["tick"]
                self._client.publish(f"{self._broker.prefix}/values", json.dumps(self._values(status)))
        for topic, text in retained.items():
            if sent.get(topic) != text:
                queued = self._client.publish(f"{self._broker.prefix}/{topic}", text, qos=1, retain=True)
                sent[topic] = None if queued.rc else text

    def _new_client(self) -> Client:
        broker, client = self._broker, Client(CallbackAPIVersion.VERSION2)
        client.will_set(f"{broker.prefix}/state", "offline", qos=1, retain=True)
        client.reconnect_delay_set(1, 10)
        client.max_queued_messages_set(100)
        if broker.user:
            client.username_pw_set(broker.user, os.environ.get(PASSWORD_VARIABLE))
        if broker.tls:
            client.tls_set()
        client.on_connect = lambda _client, _data, _flags, reason, _properties: self._answered(reason)
        client.on_disconnect = lambda *_: self._dropped()
        checks = ", or its certificate is not trusted" if broker.tls else ""
        client.on_connect_fail = lambda *_: self._report(f"the broker cannot be reached{checks}")
        client.connect_async(broker.host, broker.port, _KEEPALIVE_SECONDS)
        return client

    def _retire_client(self) -> None:
        self._client.loop_stop()
        self._client.on_connect = self._client.on_disconnect = self._client.on_connect_fail = None

    def _values(self, status: dict[str, Any]) -> dict[str, Any]:
        def picked(section: str, *keys: str) -> dict[str, Any]:
            return {name: {key: each[key] for key in keys} for name, each in status[section].items()}

        inputs = picked("inputs", "value", "unit", "quality")
        for name, reading in status["inputs"].items():
            if reading["source"] == "entered":
                inputs[name]["age"] = reading["age"]
        loops = picked("loops", *_LOOP_KEYS)
        for name, loop in status["loops"].items():
            loops[name] |= {key: loop[key] for key in _OCCASIONAL_KEYS if loop.get(key)}
        return {
            "version": 1,
            "rig": status["rig"],
            "time": round(self._clock.wall() - status["age"], 3),
            "tick": status["tick"],
            "inputs": inputs,
            "outputs": picked("outputs", "value", "unit", "failure", "driven_by", "held_by"),
            "loops": loops,
            "recipe": status["recipe"],
            "batch": status.get("batch"),
        }

    def _answered(self, reason: ReasonCode) -> None:
        self._sent = {}
        self._report(f"the broker refused: {reason}" if reason.is_failure else "connected")

    def _dropped(self) -> None:
        was_connected = self.connected
        if self.health in ("connected", "connecting"):
            self._report("the broker closed the connection")
        if was_connected:
            self._client.loop_stop()  # in its own thread, so before it can connect again
            self._spent = True

    def _report(self, health: str) -> None:
        if health != self.health:
            self.health = health
            level = logging.INFO if self.connected else logging.WARNING
            _log.log(level, "MQTT at %s:%d: %s", self._broker.host, self._broker.port, health)
