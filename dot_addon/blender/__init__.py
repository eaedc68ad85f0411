"""The half of the add-on that reads and changes Blender's data. The worker never imports it."""
