-- The entities whose primary ARK is still under the NAAN for examples.
CREATE INDEX entities_with_example_arks ON entities (id)
    WHERE substr(ark, 1, 10) = 'ark:12345/' AND withdrawn = 0;
