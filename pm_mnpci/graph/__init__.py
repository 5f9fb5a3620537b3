"""All that needs PyTensor: the Ops, the `pm.Model`s and the public building blocks."""
