"""Results as files: the formats of `shadeball export`, and the nightly files."""
