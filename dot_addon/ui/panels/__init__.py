"""The sidebar's panels. They only draw, since Blender lets nothing be changed during a redraw."""

from . import detail, export, lists, look, main, paint_sources, solve

# Blender stacks the sub-panels in the order in which they are registered.
CLASSES = (
    main.DOT_MT_transports,
    main.DOT_PT_main,
    look.DOT_PT_colors,
    lists.DOT_PT_keys,
    lists.DOT_PT_barycenter,
    solve.DOT_PT_steering,
    look.DOT_PT_look,
    solve.DOT_PT_solver,
    paint_sources.DOT_UL_paint_sources,
    paint_sources.DOT_PT_paint_sources,
    detail.DOT_PT_detail,
    export.DOT_PT_export,
)
