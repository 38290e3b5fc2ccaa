"""Black-box search over a policy's parameters."""
