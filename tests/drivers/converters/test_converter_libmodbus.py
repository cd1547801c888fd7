"""Our client against a server that we did not write."""

import contextlib
import subprocess
import time
from pathlib import Path

import pytest

from mixer3d.config.rig import ShaftSettings
from mixer3d.drivers.converters import NoReply, connect
from support import needs

pytestmark = pytest.mark.realtime


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    flags = subprocess.run(
        [needs.program("pkg-config"), "--cflags", "--libs", "libmodbus"],
        capture_output=True,
        text=True,
    )
    if flags.returncode:
        needs.program("libmodbus-dev")  # never a program, so this reports it as missing
    binary = tmp_path_factory.mktemp("libmodbus") / "server"
    source = Path(__file__).with_name("libmodbus_server.c")
    subprocess.run([needs.program("cc"), source, "-o", binary, *flags.stdout.split()], check=True)
    return binary


@pytest.fixture(params=["tcp", "rtu"])
def serve(request, server, tmp_path):
    with contextlib.ExitStack() as stack:

        def launch(*command, **options):
            process = stack.enter_context(subprocess.Popen(command, text=True, **options))
            stack.callback(process.kill)
            return process

        def start(profile, registers):
            ends = [tmp_path / "theirs", tmp_path / "ours"] if request.param == "rtu" else []
            if ends:
                cable = launch(needs.program("socat"), *(f"pty,raw,echo=0,link={e}" for e in ends))
                while not all(end.exists() for end in ends):
                    assert cable.poll() is None
                    time.sleep(0.01)
            process = launch(server, *ends[:1], stdin=subprocess.PIPE, stdout=subprocess.PIPE)
            with process.stdin:
                process.stdin.writelines(f"{key} {value}\n" for key, value in registers.items())
            number = int(process.stdout.readline())
            port = str(ends[1]) if ends else f"tcp://127.0.0.1:{number}"
            line = {"baud": 19200, "framing": "8N2", "unit": 1, "timeout_ms": 2000}
            (bus,) = connect([ShaftSettings(profile=profile, port=port, **line)])
            stack.callback(bus.close)
            return bus.converters[0], lambda n: [
                process.stdout.readline().strip() for _ in range(n)
            ]

        yield start


def stop(converter):
    try:
        converter.stop()
    except NoReply:  # the first try is hurried, and this computer may be busy
        converter.stop()


def test_registers_and_an_exception(serve):
    # The fit check also asks for an address beyond the server's table.
    registers = {0x0100: 5000, 0x0902: 1, 0x0903: 15, 0x2101: 0x051B, 0x2103: 1234, 0x2104: 7}
    converter, changes = serve("delta-vfd-e", registers)
    assert converter.settings().watchdog[:2] == ("ok", 1.5)
    assert converter.poll()[1:4] == pytest.approx((-12.34, 0.7, True))
    converter.drive(-25)
    stop(converter)
    assert changes(3) == ["register 8193 2500", "register 8192 34", "register 8192 1"]


def test_coils_and_a_long_value(serve):
    converter, changes = serve("omron-mx2", {2: 2, 0x1000: 1, 0x1001: 4})
    assert converter.poll().output_hz == pytest.approx(655.4)
    converter.drive(-25)
    stop(converter)
    assert changes(4) == ["register 1 2500", "coil 1 1", "coil 0 1", "coil 0 0"]
