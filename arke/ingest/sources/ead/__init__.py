"""An EAD finding aid as a source."""
