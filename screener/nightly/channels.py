"""Where digests go, and which part of each."""

import logging
import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

from screener.nightly import notify, webhook
from screener.nightly.addresses import key_of, opened
from screener.nightly.config import Alerts, Rule
from screener.nightly.digest import Digest
from screener.nightly.tiers import Tier

_PASSWORD_OVER_HTTP = re.compile(r"(http|json|xml|form)://[^/?#:]*:[^/?#]+@", re.IGNORECASE)

log = logging.getLogger("screener")


@dataclass(frozen=True)
class Recipient:
    label: str  # what messages call it
    key: str  # what the history calls it
    send: Callable[[Digest], None] = field(repr=False)  # raises ScreenerError unless it was taken


@dataclass(frozen=True)
class Channel:
    label: str  # what messages call it
    address: str = field(repr=False)
    is_webhook: bool
    tier: Tier  # the mildest that it hears of
    hears_problems: bool = False

    @cached_property
    def key(self) -> str:
        return key_of(self.address)

    def part_of(self, digest: Digest) -> Digest:
        return digest.down_to(self.tier, with_problems=self.hears_problems)

    def _warn_of_clear_password(self, remedy: str) -> None:
        log.warning(f"the {self.label} sends its password without TLS; {remedy}")

    def recipients(self) -> list[Recipient]:
        """Raises ScreenerError if the address is of no use."""
        address = opened(self.address)
        if _PASSWORD_OVER_HTTP.match(address):
            self._warn_of_clear_password("add an s to its scheme")
        if self.is_webhook:
            return [Recipient(self.label, self.key, partial(webhook.post, address))]
        services = notify.services_of(address)
        if services[0].mails_password_in_clear:
            self._warn_of_clear_password("write mailtos://")
        recipients = []
        for number, service in enumerate(services, start=1):
            label = f"recipient {number} of {self.label}" if len(services) > 1 else self.label
            # By mailbox, so that taking a dead one out of the address repeats nothing to the rest.
            key = key_of(f"{service.recipient} {self.tier}") if service.recipient else self.key
            recipients.append(Recipient(label, key, service.send))
        return recipients


def _channels_of_table(rule: Rule, tier: Tier) -> list[Channel]:
    prefix = "" if tier == "green" else f"{tier} "
    channels = []
    if rule.webhook:
        channels.append(Channel(f"{prefix}webhook", rule.webhook, is_webhook=True, tier=tier))
    for number, address in enumerate(rule.notify, start=1):
        label = f"{prefix}notify address {number}"
        channels.append(Channel(label, address, is_webhook=False, tier=tier))
    return channels


def channels_of(alerts: Alerts) -> list[Channel]:
    """The gravest tier's first. Problems go to the channels that hear of the most."""
    tables: dict[Tier, Rule | None] = {"red": alerts.red, "yellow": alerts.yellow, "green": alerts}
    channel_of: dict[str, Channel] = {}  # an address in two tables gets the fuller digest
    for tier, rule in tables.items():
        if rule is not None:
            channel_of |= {one.address: one for one in _channels_of_table(rule, tier)}
    tiers = {channel.tier for channel in channel_of.values()}
    mildest = next((tier for tier in reversed(tables) if tier in tiers), None)
    return [replace(one, hears_problems=one.tier == mildest) for one in channel_of.values()]
