"""``pamscod bench``: a policy on a fixed suite, ranked among episodes of ours that ship with the package."""
