"""An adversary that knows only docs/guarantee.md, and meets the product only through `replay`."""
