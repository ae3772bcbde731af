"""The socket options that both ends share."""

import zmq

_CURVE_HEADROOM = 1024  # the size limit also covers the handshake, and each frame's envelope


def configure(socket: "zmq.Socket[bytes]", largest_message: int) -> None:
    socket.maxmsgsize = largest_message + _CURVE_HEADROOM
    socket.linger = 500
    socket.sndhwm = socket.rcvhwm = 64
    # ZeroMQ's own heartbeats abort a process whose queue is full, and cut large frames short.
    socket.tcp_keepalive = 1
    socket.tcp_keepalive_idle = 30
    socket.tcp_keepalive_intvl = 10
