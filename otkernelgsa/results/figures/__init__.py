"""Each figure is described once, as a `Figure`, and drawn as an ``ot.Graph`` or as SVG."""
