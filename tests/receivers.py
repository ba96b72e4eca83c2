"""A mail server on loopback, as awkward as real ones."""

import email
import email.policy
import socket
from contextlib import contextmanager
from dataclasses import dataclass, field

from aiosmtpd.controller import Controller
from aiosmtpd.smtp import AuthResult


@dataclass
class Mailbox:
    port: int
    refused: set = field(default_factory=set)
    messages: list = field(default_factory=list)
    logins: list = field(default_factory=list)

    def address(self, to="b@example.org", login=""):
        return f"mailto://{login}127.0.0.1:{self.port}?from=a@example.org&to={to}"

    def texts(self, to="b@example.org"):
        theirs = [message for message in self.messages if message["To"] == to]
        return [message.get_body(["plain"]).get_content() for message in theirs]

    async def handle_RCPT(self, server, session, envelope, address, options):
        if address in self.refused:
            return "550 no such user"
        envelope.rcpt_tos.append(address)
        return "250 OK"

    async def handle_DATA(self, server, session, envelope):
        message = email.message_from_bytes(envelope.content, policy=email.policy.default)
        self.messages.append(message)
        return "250 OK"

    def authenticate(self, server, session, envelope, mechanism, login):
        self.logins.append((login.login.decode(), login.password.decode()))
        return AuthResult(success=True)


@contextmanager
def mail_server():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        mailbox = Mailbox(probe.getsockname()[1])
    server = Controller(
        mailbox,
        hostname="127.0.0.1",
        port=mailbox.port,
        authenticator=mailbox.authenticate,
        auth_require_tls=False,
    )
    server.start()
    try:
        yield mailbox
    finally:
        server.stop()
