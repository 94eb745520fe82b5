"""An OSPFv2 router that floods one TE LSA, as no real one at hand floods impairments.

Usage: ospf_router.py ADDRESS

It is router 10.0.0.1 on a point-to-point link, and must have the higher ID there. Each line of
stdin is a new body for the LSA, in hex. An empty line flushes it.
"""

import select
import socket
import struct
import sys

ROUTER_ID = socket.inet_aton("10.0.0.1")
ALL_ROUTERS = "224.0.0.5"
HELLO, DESCRIPTION, UPDATE = 1, 2, 4
OPTIONS = 0x42  # Opaque LSAs, and external routes.
INIT, MORE, MASTER = 4, 2, 1


def packet(kind: int, body: bytes) -> bytes:
    """RFC 2328, A.3.1."""
    whole = struct.pack("!BBH4s16x", 2, kind, 24 + len(body), ROUTER_ID) + body
    checksum = -int.from_bytes(whole, "big") % 0xFFFF
    return whole[:12] + struct.pack("!H", checksum) + whole[14:]


def lsa(kind: int, state_id: bytes, version: int, body: bytes, age: int = 1) -> bytes:
    """RFC 2328, A.4.1, with the Fletcher checksum of RFC 905."""
    fields = (OPTIONS, kind, state_id, ROUTER_ID, 0x80000000 + version, 20 + len(body))
    data = struct.pack("!BB4s4sI2xH", *fields) + body
    first = sum(data)
    second = sum(byte * (len(data) - index) for index, byte in enumerate(data))
    x = ((len(data) - 15) * first - second) % 255 or 255
    y = (-first - x) % 255 or 255
    return struct.pack("!H", age) + data[:14] + bytes([x, y]) + data[16:]


def main(address: str) -> None:
    wire = socket.socket(socket.AF_INET, socket.SOCK_RAW, 89)
    own = socket.inet_aton(address)
    wire.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_IF, own)
    wire.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_LOOP, 0)
    wire.setsockopt(
        socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, socket.inet_aton(ALL_ROUTERS) + own
    )

    def send(kind: int, body: bytes) -> None:
        wire.sendto(packet(kind, body), (ALL_ROUTERS, 0))

    def describe(flags: int, sequence: int) -> None:
        send(DESCRIPTION, struct.pack("!HBBI", 1500, OPTIONS, flags, sequence))

    full, version, body, age = False, 0, b"", 1
    while True:
        ready, _, _ = select.select([wire.fileno(), 0], [], [])
        if 0 in ready:
            line = sys.stdin.readline()
            if not line:
                return
            version += 1
            body, age = (bytes.fromhex(line), 1) if line.strip() else (body, 3600)
        else:
            heard = wire.recv(65535)[20:]
            if heard[1] == HELLO:
                # The same mask and timers, and the sender as a neighbour.
                send(HELLO, heard[24:30] + bytes([2, 1]) + heard[32:36] + bytes(8) + heard[4:8])
            elif heard[1] != DESCRIPTION:
                continue
            elif heard[27] & INIT:
                describe(INIT | MORE | MASTER, 1)
            elif heard[28:32] == struct.pack("!I", 1):
                describe(MASTER, 2)
            else:
                full = True
        # It keeps no acknowledgements, and so floods again with each Hello.
        if full and version > 0:
            lsas = lsa(1, ROUTER_ID, 1, bytes(4)) + lsa(10, bytes([1, 0, 0, 9]), version, body, age)
            send(UPDATE, struct.pack("!I", 2) + lsas)


if __name__ == "__main__":
    main(*sys.argv[1:])
