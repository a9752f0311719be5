"""Where a node's packets come from and go to: UDP on loopback, or a TUN device."""

import fcntl
import os
import re
import select
import socket
import struct
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Protocol

from ..dsp import InputError
from ..dsp.core import checks
from ..dsp.phy.packets import MAX_PACKET_BYTES
from ..files.access import naming
from .link import Link

_LOOPBACK = "127.0.0.1"
# From linux/if_tun.h.
_TUNSETIFF, _IFF_TUN, _IFF_NO_PI = 0x400454CA, 0x0001, 0x1000
# From asm/socket.h and linux/sock_diag.h: the last of nine counters is the socket's drops.
_SO_MEMINFO, _MEMINFO = 55, struct.Struct("9I")
_TX_DROPS_COLUMN = 11  # of /proc/net/dev
_IPV4_FRAGMENT_BITS = 0x3FFF  # the offset, and whether more follow
# So that a flood cannot keep the station from its samples.
_MOST_READS = 256


class Port(Protocol):
    @property
    def is_done(self) -> bool: ...

    def wait(self, seconds: float) -> None:
        """Sleeps so long, or until it has a packet to send."""

    def pump(self, link: Link) -> None:
        """Moves what is ready, both ways."""

    def status(self) -> dict[str, Any]: ...


class Datagrams:
    """Offers each to the station's fair queue, which may drop it as a router does.

    Args:
        descriptor: Is readable while a packet waits.
        read: Gives a packet, and the key of its flow.
        kernel_drops: Counts those that found the kernel's queue full, and were never read.
    """

    is_done = False

    def __init__(
        self,
        descriptor: int,
        read: Callable[[int], tuple[bytes, Hashable]],
        write: Callable[[bytes], object],
        kernel_drops: Callable[[], int],
    ) -> None:
        self._read, self._write, self._kernel_drops = read, write, kernel_drops
        self._refused = self._unwritten = 0
        self._earlier_drops = kernel_drops()
        self._poll = select.poll()
        self._poll.register(descriptor, select.POLLIN)

    def wait(self, seconds: float) -> None:
        self._poll.poll(1e3 * seconds)

    def pump(self, link: Link) -> None:
        for _ in range(_MOST_READS):
            try:
                packet, flow = self._read(MAX_PACKET_BYTES + 1)
            except BlockingIOError:
                break
            if len(packet) > MAX_PACKET_BYTES:
                self._refused += 1
            else:
                link.offer(packet, flow)
        for packet in link.take():
            try:
                self._write(packet)
            except OSError:  # the device is down, or this is no IP packet
                self._unwritten += 1

    def status(self) -> dict[str, Any]:
        return {
            "packets_refused": self._refused,
            "packets_dropped": max(self._kernel_drops() - self._earlier_drops, 0),
            "packets_unwritten": self._unwritten,
        }


@contextmanager
def udp(port_in: int, port_out: int) -> Iterator[Datagrams]:
    source = _LOOPBACK, checks.integer("port_in", port_in, 1, 65_535)
    target = _LOOPBACK, checks.integer("port_out", port_out, 1, 65_535)
    if source == target:
        raise InputError("port_in and port_out must differ, or all that arrives would be sent back")
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as port:
        with naming(f"UDP port {port_in}"):
            port.bind(source)
        port.setblocking(False)
        yield Datagrams(
            port.fileno(),
            port.recvfrom,
            lambda packet: port.sendto(packet, target),
            lambda: _socket_drops(port),
        )


@contextmanager
def tun(name: str) -> Iterator[Datagrams]:
    """Makes the device for as long as it is open, unless it exists. It gets no address here."""
    if not re.fullmatch(r"[\w.-]{1,15}", name, re.ASCII):
        raise InputError(f"{name!r} is not a device's name, of 1 to 15 letters and digits")
    with naming("/dev/net/tun"):
        device = os.open("/dev/net/tun", os.O_RDWR | os.O_NONBLOCK)
    try:
        with naming(f"TUN device {name} (to make one takes CAP_NET_ADMIN)"):
            request = struct.pack("16sH22x", name.encode(), _IFF_TUN | _IFF_NO_PI)
            fcntl.ioctl(device, _TUNSETIFF, request)
        yield Datagrams(
            device,
            lambda size: _with_flow(os.read(device, size)),
            lambda packet: os.write(device, packet),
            lambda: _tun_drops(name),
        )
    finally:
        os.close(device)


def _with_flow(packet: bytes) -> tuple[bytes, bytes]:
    """An IP packet's flow is its protocol and addresses; and its ports, unless it is a fragment."""
    if packet[:1] >= b"\x60":
        protocol, addresses, ports_at = packet[6:7], packet[8:40], 40
    else:
        is_fragment = int.from_bytes(packet[6:8], "big") & _IPV4_FRAGMENT_BITS
        protocol, addresses = packet[9:10], packet[12:20]
        ports_at = len(packet) if is_fragment else 4 * (int.from_bytes(packet[:1], "big") & 15)
    has_ports = int.from_bytes(protocol, "big") in (socket.IPPROTO_TCP, socket.IPPROTO_UDP)
    return packet, protocol + addresses + packet[ports_at : ports_at + 4 * has_ports]


def _socket_drops(port: socket.socket) -> int:
    try:
        return _MEMINFO.unpack(port.getsockopt(socket.SOL_SOCKET, _SO_MEMINFO, _MEMINFO.size))[-1]
    except (OSError, struct.error):  # a kernel that does not count them
        return 0


def _tun_drops(name: str) -> int:
    """/sys may show another network namespace's devices, and /proc never does."""
    for line in Path("/proc/net/dev").read_text().splitlines():
        device, _, counts = line.partition(":")
        if device.strip() == name:
            return int(counts.split()[_TX_DROPS_COLUMN])
    return 0
