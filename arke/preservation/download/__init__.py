"""An entity and all beneath it as a plain folder, with its receipt: what `arke get` writes."""
