"""How a setting is declared, and the settings that modes share. Nothing here imports `bpy`."""
