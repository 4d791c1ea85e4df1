"""Lists the diffuse models, with those of the configuration and of installed packages."""

import argparse
import json
import textwrap

from shadeball.daemon.cli.options import add_config, add_json
from shadeball.daemon.config.loading import known_models

EXAMPLES = """
  shadeball models
  shadeball models --json"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_config(parser)
    add_json(parser)


def run(args: argparse.Namespace) -> int:
    models = {
        name: {"source": model.source, "inputs": model.inputs, "step": model.step}
        for name, model in known_models(args.config).items()
    }
    if args.json:
        print(json.dumps(models, indent=2))
        return 0
    for name, facts in models.items():
        print(name)
        for label, text in facts.items():
            print(textwrap.fill(text, 100, initial_indent=f"  {label:<8}", subsequent_indent=" " * 10))
    return 0
