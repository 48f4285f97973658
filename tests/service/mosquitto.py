"""A real Mosquitto on loopback, with one user who may publish under origin/."""

import getpass
import json
import socket
import subprocess
import time
from contextlib import contextmanager

import paho.mqtt.client as mqtt

from formats.tools import program

USER, PASSWORD = "centre", "a test password"


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


@contextmanager
def mosquitto(folder, more_settings=""):
    """Gives the port."""
    port = free_port()
    subprocess.run([program("mosquitto_passwd"), "-c", "-b", folder / "users", USER, PASSWORD], check=True)
    (folder / "rights").write_text(f"user {USER}\ntopic readwrite origin/#\n")
    (folder / "settings").write_text(
        f"user {getpass.getuser()}\npassword_file {folder}/users\nacl_file {folder}/rights\n"
        f"listener {port} 127.0.0.1\n{more_settings}"
    )
    command = [program("mosquitto"), "-c", folder / "settings"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as server:
        try:
            log = []
            while not (log and log[-1].endswith(" running\n")):
                log.append(server.stderr.readline())
                assert log[-1], "".join(log)
            yield port
        finally:
            server.terminate()


@contextmanager
def subscriber(port):
    """Gives a function that waits for a number of notifications, and returns their topics and contents."""
    subscribed, received = [], []
    client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2)
    client.username_pw_set(USER, PASSWORD)
    client.on_connect = lambda *_: client.subscribe("origin/#", qos=1)
    client.on_subscribe = lambda *_: subscribed.append(True)
    client.on_message = lambda _, __, message: received.append((message.topic, json.loads(message.payload)))

    def wait_for(found, count):
        deadline = time.monotonic() + 60
        while len(found) < count:
            assert time.monotonic() < deadline
            client.loop(0.05)
        return found

    client.connect("127.0.0.1", port)
    try:
        wait_for(subscribed, 1)
        yield lambda count: wait_for(received, count)
    finally:
        client.disconnect()
