"""The `srl` command and the DVC pipeline. Nothing here is public."""
