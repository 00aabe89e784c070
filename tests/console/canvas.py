"""Reading the plan view as a user does: by the pointer's readout and by its pixels."""

import re

import numpy as np

WHITE, RED = (255, 255, 255), (255, 123, 114)

_PIXELS = """async ([x, y, reach]) => {
  await new Promise(requestAnimationFrame);
  const plan = document.getElementById("plan");
  const [top, size] = [plan.getBoundingClientRect().top, 2 * reach + 1];
  return [...plan.getContext("2d").getImageData(x - reach, y - top - reach, size, size).data];
}"""


def only(page, *layers):
    for box in page.locator("#layers input:visible").all():
        box.set_checked(box.get_attribute("name") in layers)


def position_at(page, pixel):
    """(x_m, y_m) or (lon, lat)."""
    page.mouse.move(*pixel)
    text = page.locator("#pointer").inner_text()
    figures = [float(figure) for figure in re.findall(r"-?[\d.]+", text)]
    return np.array(
        figures if "x" in text else [figures[1] * (-1) ** ("W" in text), figures[0] * (-1) ** ("S" in text)]
    )


def pixel_of(page, position):
    first, second = np.array([200, 200]), np.array([600, 600])
    start, end = position_at(page, first.tolist()), position_at(page, second.tolist())
    return (first + (second - first) * (np.array(position) - start) / (end - start)).tolist()


def colours_near(page, pixel, reach):
    return np.reshape(page.evaluate(_PIXELS, [*map(round, pixel), reach]), (-1, 4))[:, :3]


def shows(page, colour, pixel, reach=2):
    return bool((np.abs(colours_near(page, pixel, reach) - colour).max(axis=1) < 30).any())


def is_marked(page, pixel, reach=2):
    """Whether there is more here than the ground and its grid."""
    return bool(colours_near(page, pixel, reach).max() > 60)
