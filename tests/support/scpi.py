"""A SCPI instrument on the loopback interface, and one on a pseudo-terminal."""

import os
import select
import socketserver
import threading
import time
from contextlib import suppress


class ScpiServer(socketserver.ThreadingTCPServer):
    """`script` lists the answers to measurements: text, ("late", text), None or "hang up"."""

    daemon_threads = True

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.script, self.heard, self.stale = [], [], b""
        self.averaged = 1  # samples of 3 ms in a reading of the power
        self.fixed = {"*IDN?": "Maker,Meter,7,1.0", "SYST:ERR?": '+0,"No error"'}
        self.fixed |= {"SENS:POW:UNIT?": "W", "UNIT:TEMP?": "CEL"}
        self.resource = f"TCPIP0::127.0.0.1::{self.server_address[1]}::SOCKET"
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()


class _Handler(socketserver.StreamRequestHandler):
    def handle(self):
        server = self.server
        with suppress(OSError):
            for raw in self.rfile:
                server.heard.append(query := raw.decode("ascii").removesuffix("\n"))
                if query.startswith("SENS:AVER:COUN "):
                    server.averaged = int(query.split()[1])
                if query == "MEAS:POW?":
                    time.sleep(0.003 * server.averaged)
                if not query.endswith("?"):
                    continue
                reply = server.fixed.get(query)
                reply = reply or (server.script.pop(0) if server.script else "1.5")
                if reply == "hang up":
                    return
                if isinstance(reply, tuple):  # as a serial bridge does, it also outlives the link
                    server.stale = reply[1].encode("ascii") + b"\n"
                    time.sleep(0.7)
                    self.wfile.write(reply[1].encode("ascii") + b"\n")
                elif reply is not None:
                    self.wfile.write(server.stale + reply.encode("ascii") + b"\n")
                    server.stale = b""


class SerialMeter:
    """It understands only its own baud rate and line ending, as a real port does. POSIX only."""

    def __init__(self, baud_rate, hears, sends):
        self._baud_rate, self._hears, self._sends = baud_rate, hears, sends
        self._end, self._port = os.openpty()
        self.resource, self.heard = f"ASRL{os.ttyname(self._port)}::INSTR", []
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    def close(self):
        self._stop.set()
        self._thread.join()
        os.close(self._end)
        os.close(self._port)

    def _serve(self):
        import termios

        pending = b""
        while not self._stop.is_set():
            if not select.select([self._end], [], [], 0.01)[0]:
                continue
            pending += os.read(self._end, 1000)
            if termios.tcgetattr(self._port)[4] != getattr(termios, f"B{self._baud_rate}"):
                pending = b""
            *queries, pending = pending.split(self._hears)
            for query in queries:
                self.heard.append(query)
                if reply := {b"*IDN?": b"Maker,Oven,3,1.0", b"TEMP?": b"40.5"}.get(query):
                    os.write(self._end, reply + self._sends)
