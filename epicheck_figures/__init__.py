"""How every figure is drawn and saved. Both `meanfield` and `experiments` use this package."""
