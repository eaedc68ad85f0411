"""The sidebar's panels. They only draw, since Blender lets nothing be changed during a redraw."""

from . import look_panels, main, mesh_panels, motion_panels

# Blender stacks the sub-panels in the order in which they are registered.
CLASSES = (
    main.DOT_PT_presets,
    main.DOT_MT_transports,
    main.DOT_PT_main,
    look_panels.DOT_PT_style,
    motion_panels.DOT_PT_motion,
    look_panels.DOT_PT_look,
    motion_panels.DOT_PT_keys,
    motion_panels.DOT_PT_barycenter,
    motion_panels.DOT_PT_steering,
    mesh_panels.DOT_UL_paint_sources,
    mesh_panels.DOT_PT_paint_sources,
    mesh_panels.DOT_PT_detail,
    mesh_panels.DOT_PT_working_copy,
    motion_panels.DOT_PT_solver,
    main.DOT_PT_export,
)
