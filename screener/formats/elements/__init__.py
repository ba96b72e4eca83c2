"""Element sets and the facts that go beside them."""
