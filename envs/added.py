"""What the registry loads for the package's ids that are written as calls of `add_market`."""

from es_gym import registry

from . import rental

RENTAL = registry.written_in(rental.__name__)
