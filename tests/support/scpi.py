"""A SCPI instrument on the loopback interface, and one on a pseudo-terminal."""

import os
import select
import socketserver
import threading
import time
from contextlib import suppress


class ScpiServer(socketserver.ThreadingTCPServer):
    """`script` lists the answers to measurements: text, ("late", text), None or "hang up".

    `fixed` holds the other answers, among them the settings of a PM100 with a photodiode. A command
    for any other setting is an error.
    """

    daemon_threads = True

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.script, self.heard, self.stale = [], [], b""
        self.errors = []
        self.fixed = {
            "*IDN?": "Thorlabs,PM100D,P1,2.4",
            "SYST:SENS:IDN?": "S120C,11,05-May-2020,1,18,289",
            "SENS:CORR:COLL:ZERO:MAGN?": "0.0E+00",
            "SENS:CORR:LOSS:INP:MAGN?": "0",
            "SENS:CORR:WAV?": "635",
            "SENS:CORR:WAV? MIN": "400",
            "SENS:CORR:WAV? MAX": "1100",
            "SENS:POW:RANG:AUTO?": "1",
            "SENS:POW:RANG:UPP?": "1.2E-02",
            "SENS:POW:RANG:UPP? MIN": "1.2E-07",
            "SENS:POW:RANG:UPP? MAX": "1.2E-02",
            "SENS:POW:REF:STAT?": "0",
            "SENS:POW:UNIT?": "W",
            "SENS:AVER:COUN?": "1",  # samples of 3 ms in a reading of the power
            "INP:PDI:FILT:LPAS:STAT?": "0",
            "UNIT:TEMP?": "CEL",
        }
        self.resource = f"TCPIP0::127.0.0.1::{self.server_address[1]}::SOCKET"
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()


class _Handler(socketserver.StreamRequestHandler):
    def handle(self):
        server = self.server
        with suppress(OSError):
            for raw in self.rfile:
                server.heard.append(query := raw.decode("ascii").removesuffix("\n"))
                if "?" not in query:
                    command, _, value = query.partition(" ")
                    if command == "*CLS":
                        server.errors.clear()
                    elif f"{command}?" in server.fixed:
                        server.fixed[f"{command}?"] = value
                    else:
                        server.errors.append('-113,"Undefined header"')
                    continue
                reply = server.fixed.get(query)
                if query == "MEAS:POW?":
                    time.sleep(0.003 * int(server.fixed["SENS:AVER:COUN?"]))
                if query == "SYST:ERR?":
                    reply = server.errors.pop(0) if server.errors else '+0,"No error"'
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
