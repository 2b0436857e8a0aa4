"""What keeps the module paths and names of earlier versions importing."""
