"""The experiments: compare, train, tune, reports and the ``pamscod`` command."""
