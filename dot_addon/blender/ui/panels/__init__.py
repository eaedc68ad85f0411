"""The sidebar's panels. They only draw, since Blender lets nothing be changed during a redraw."""

from . import detail, export, lists, look, main, mode_settings, paint_sources, presets, solve, style

# Blender stacks the sub-panels in the order in which they are registered.
CLASSES = (
    presets.DOT_PT_presets,
    main.DOT_MT_transports,
    main.DOT_PT_main,
    style.DOT_PT_style,
    mode_settings.DOT_PT_motion,
    look.DOT_PT_look,
    lists.DOT_PT_keys,
    lists.DOT_PT_barycenter,
    solve.DOT_PT_steering,
    paint_sources.DOT_UL_paint_sources,
    paint_sources.DOT_PT_paint_sources,
    detail.DOT_PT_detail,
    detail.DOT_PT_working_copy,
    solve.DOT_PT_solver,
    export.DOT_PT_export,
)
