"""A package, so that no dependency's own `tests` can take its place, as taky's would."""
