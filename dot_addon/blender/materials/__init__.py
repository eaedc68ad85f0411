"""The materials and shader groups that show a bake in a render."""
