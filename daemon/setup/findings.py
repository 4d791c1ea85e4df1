"""What `shadeball doctor` finds at one step, and how that is made safe to show to strangers."""

import ipaddress
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Literal


@dataclass(frozen=True)
class Finding:
    step: str
    verdict: Literal["ok", "warn", "FAIL"]
    text: str


def without_private(text: str) -> str:
    """Without the user's home folder, or a host that the internet can reach. Secrets never get this far."""
    home = str(Path.home())
    text = re.sub(rf"(?<![^\s\"']){re.escape(home)}(?=[/\\])", "~", text) if len(home) > 1 else text
    return re.sub(r"(?<=://)(\[[^\]]*\]|[^\s:/]*\w)", lambda m: "HOST" if _is_public(m[0]) else m[0], text)


def _is_public(host: str) -> bool:
    try:
        return ipaddress.ip_address(host.strip("[]")).is_global
    except ValueError:
        return "." in host and not host.endswith(".local")
