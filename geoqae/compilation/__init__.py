"""From a problem to a device's native gates: targets, routing, reflections and twirling."""
