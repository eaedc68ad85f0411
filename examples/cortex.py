"""A group study on the cortex, from data that comes with nilearn. It writes cortex.png.

Run it with `python examples/cortex.py`, after `pip install ".[cortex]"`.
"""

import matplotlib.pyplot as plt
import numpy as np
from nilearn import datasets, plotting
from nilearn.surface import vol_to_surf
from tqdm import tqdm

from surface_transport import core

# The right hemisphere of fsaverage5. The medial wall, which has no thickness, is masked out.
meshes = datasets.load_fsaverage("fsaverage5")
pial, white, inflated = (meshes[k].parts["right"] for k in ("pial", "white_matter", "inflated"))
thickness = datasets.load_fsaverage_data("fsaverage5", data_type="thickness").data.parts["right"]
vertices = (pial.coordinates + white.coordinates) / 2
surface = core.Surface(vertices, pial.faces, mask=thickness > 0)

# One real motor contrast, sampled up to 10 mm off, stands in for six subjects.
volume = datasets.load_sample_motor_activation_image()
motor_area = vertices[:, 2] > 35
maps = []
for offset in np.linspace(-10, 10, 6):
    z_scores = vol_to_surf(volume, (vertices + np.array([0, offset, 0]), pial.faces))
    maps.append(np.maximum(z_scores - 3, 0) * motor_area * (surface.parts == 0))

with tqdm(total=100, unit="%") as bar:

    def show(now):
        bar.update(round(100 * now.fraction) - bar.n)

    matrix = core.distance_matrix(surface, maps, progress=show)

# A mask keeps the barycentre to the top of the hemisphere, and few steps keep it quick.
top = core.Surface(vertices, pial.faces, mask=(surface.parts == 0) & (vertices[:, 2] > 25))
mean = core.barycenter(top, maps, steps=3, tolerance=0.05)

# Three bands of the first map are carried to the last. Each vertex takes the label of the place
# that its mass came from.
heights = vertices[:, 2]
labels = np.digitize(heights, np.quantile(heights[maps[0] > 0], [1 / 3, 2 / 3]))
path = core.geodesic(surface, maps[0], maps[-1])
carried = (path.map(1, 0) @ np.eye(3)[labels]).argmax(axis=1)

sulci = datasets.load_fsaverage_data("fsaverage5", data_type="sulcal").data.parts["right"]
figure = plt.figure(figsize=(12, 6.5), layout="constrained")
as_map = {"cmap": "inferno", "vmax": 1.2 * np.max(maps), "threshold": 0.5}
as_labels = {"cmap": "viridis", "vmax": 3, "threshold": 0.5, "avg_method": "median"}
panels = {
    "First map": (maps[0], as_map),
    "Barycentre of six": (mean.paint, as_map),
    "Last map": (maps[-1], as_map),
    "Labels on the first": ((labels + 1.0) * (maps[0] > 0), as_labels),
    "Carried to the last": ((carried + 1.0) * (maps[-1] > 0), as_labels),
}
view = {"hemi": "right", "view": (35, 0), "vmin": 0, "colorbar": False}
for place, (title, (values, look)) in zip((1, 2, 3, 4, 6), panels.items(), strict=True):
    axes = figure.add_subplot(2, 3, place, projection="3d")
    plotting.plot_surf(inflated, values, sulci, axes=axes, **view, **look)
    axes.set_box_aspect(None, zoom=1.52)
    axes.set_title(title)
axes = figure.add_subplot(2, 3, 5, title="Distances")
figure.colorbar(axes.imshow(matrix.distances), label="mm", shrink=0.8)
figure.savefig("cortex.png", dpi=200)
