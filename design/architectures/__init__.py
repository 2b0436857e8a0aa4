"""The architectures. Each is a module that follows `base.Architecture`; `registry` lists them."""
