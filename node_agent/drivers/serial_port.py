"""A serial port whose errors say what to do."""

import contextlib
import errno
import os
import select
import termios

import serial

_WRITE_TIMEOUT_S = 2
_TTY_BUFFER_BYTES = 4096
_FAULTS = {
    errno.ENOENT: "does not exist. Plug the device in, or set port to its path in "
    "/dev/serial/by-id",
    errno.EACCES: "may not be opened. Add the agent's user to the group dialout",
    errno.EAGAIN: "is in use. Stop the agent, or whichever program has it open",
    errno.EBUSY: "is in use. Stop the program that has it open, such as ModemManager",
}


class SerialPort:
    """8 bits without parity, and locked, since two readers would each get half of the bytes."""

    def __init__(self, path: str, baud: int, stop_bits: int = 1) -> None:
        self._path = path
        try:
            self._port = serial.Serial(
                path, baud, stopbits=stop_bits, write_timeout=_WRITE_TIMEOUT_S, exclusive=True
            )
        except (OSError, ValueError, termios.error) as error:
            other = f"cannot be used as a serial port ({error}). Check the port and its speed"
            fault = _FAULTS.get(getattr(error, "errno", 0), other)
            raise OSError(f"{path} {fault}.") from error
        self._poll = select.poll()
        self._poll.register(self.fileno(), select.POLLIN)

    def fileno(self) -> int:
        return self._port.fileno()

    def hurry(self) -> None:
        """Have an FTDI adapter hold a short reply for 1 ms, not 16. Any user of the port may."""
        with contextlib.suppress(ValueError):  # other ports may have no such setting
            self._port.set_low_latency_mode(True)

    def set_stop_bits(self, count: int) -> None:
        try:
            self._port.stopbits = count
        except (OSError, ValueError, termios.error) as error:
            raise self._lost() from error

    def read(self, timeout_s: float = 0) -> bytes:
        """All that has arrived, as soon as there is any."""
        if not self._poll.poll(max(timeout_s, 0) * 1000):
            return b""
        try:
            data = os.read(self.fileno(), _TTY_BUFFER_BYTES)
        except OSError as error:
            raise self._lost() from error
        if not data:
            raise self._lost()
        return data

    def write(self, data: bytes) -> None:
        try:
            self._port.write(data)
        except OSError as error:
            raise self._lost() from error

    def close(self) -> None:
        # Or the kernel would wait 30 s for a wedged adapter to take what is unsent.
        with contextlib.suppress(OSError, termios.error):
            self._port.reset_output_buffer()
        self._port.close()

    def _lost(self) -> OSError:
        return OSError(f"{self._path} has stopped working. Check its cable and its power.")
