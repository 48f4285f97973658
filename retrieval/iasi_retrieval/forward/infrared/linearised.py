"""Radiances without sunlight and their analytic Jacobians at the nodes: the kernels of the retrieval.

Layers are isothermal, and the surface reflects the sky specularly. With t a layer's transmittance,
U the radiance entering it from below and D from above, and A and W the weights with which radiance
leaving its top and its bottom reaches space:

    dR/dB = (1 - t) (A + W)        dR/d(optical depth) = t (A (B - U) + W (B - D))

Each cloud is a black sheet over a share of the footprint, and the radiance is the sum over those shares.
A layer is seen in the share V that has no cloud above it, and U is summed over that share alone:

    dR/dB = (1 - t) (V A + W)      dR/d(optical depth) = t (A (V B - U) + W (B - D))

with W counted in the cloudless share, and A times a sheet's cover added to dR/dB where it lies.

Each block of nodes serves all footprints in turn, so that its table is read from memory only once.
"""

from typing import NamedTuple

import numpy as np

from iasi_retrieval.base.arrays import Array
from iasi_retrieval.base.compiled import F32, inlined, kernel
from iasi_retrieval.base.lanes import LANES, Lanes, aligned_empty, exp, larger, load, spread, store
from iasi_retrieval.forward.infrared.absorbers import TEMPERATURE_SCALE
from iasi_retrieval.forward.infrared.black_sheets import BlackSheets
from iasi_retrieval.forward.infrared.blocks import NodeBlocks, cross_section, project, root_squared
from iasi_retrieval.forward.infrared.monochromatic import (
    LEAST_TRANSMITTANCE,
    OPAQUE_DEPTH,
    scaled_temperature,
)
from iasi_retrieval.forward.layers import DRY, LOG_DRY_AIR, MOIST, OZONE, Layers, SlantPath, path_with_slopes
from iasi_retrieval.physics.constants import PLANCK_C1, PLANCK_C2

# What the kernels keep for each layer. The first three end as the Jacobians; D and A are as above.
_PER_TEMPERATURE, _PER_HUMIDITY, _PER_GAS, _DEPTH, _PASSED, _EMITTED, _D, _A = range(8)
_FROM_ABOVE, _COVER, _KEPT = 8, 9, 10  # what the air above sends to space; the sheets' cover in the layer


class Directions(NamedTuple):
    """The changes by which the radiance is differentiated, besides that of the skin temperature; float32."""

    profiles: tuple[Array, ...]  # of temperature (K), ln humidity and ln `gas`, each (direction, layer)
    emissivity: Array  # absolute, (direction, node)
    gas: int = OZONE


class Linearisation(NamedTuple):
    radiance: Array  # mW m-2 sr-1 (cm-1)-1, (footprint, node)
    # By the profiles, the skin and the emissivity; then by each sheet's cover, height and shapes
    jacobian: Array  # radiance per unit of each, K for the skin, (footprint, direction, node)
    transmittance: Array  # of the air, from the ground to space, 0 to 1, (footprint, node)


def clear_radiances(nodes: NodeBlocks, layers: Layers, emissivity: Array) -> Array:
    """Radiances in mW m-2 sr-1 (cm-1)-1, in the shape (footprint, node) of `emissivity`."""
    (path, _), surface = _checked_path(nodes, layers, emissivity), nodes.in_blocks(emissivity)
    radiance = np.empty_like(surface)
    _radiate(nodes, path, surface, _workspace(path), radiance)
    return nodes.from_blocks(radiance)


def linearise(
    nodes: NodeBlocks,
    layers: Layers,
    emissivity: Array,
    directions: Directions,
    sheets: BlackSheets | None = None,
) -> Linearisation:
    """Radiances and Jacobians; `emissivity` is from 0 to 1, shape (footprint, node)."""
    (path, slopes), surface = _checked_path(nodes, layers, emissivity), nodes.in_blocks(emissivity)
    if any(profile.shape[1] != path.temperature.shape[1] for profile in directions.profiles):
        raise ValueError("the directions and the layers do not fit together")
    sheets = sheets or BlackSheets.none(*emissivity.shape)
    layer, ground = sheets.layer, path.layer_count[:, None, None]
    if len(sheets.cover) != len(surface) or ((layer < 0) | (layer >= ground)).any():
        raise ValueError("the clouds and the layers do not fit together")
    count = sum(map(len, directions.profiles)) + 1 + len(directions.emissivity)
    count += len(sheets.shapes) * (2 + sheets.shapes.shape[1])
    jacobian = aligned_empty(len(surface), count, *surface.shape[1:])
    result = Linearisation(np.empty_like(surface), jacobian, np.empty_like(surface))
    directions = Directions(
        tuple(np.ascontiguousarray(each, F32) for each in directions.profiles),
        nodes.in_blocks(directions.emissivity),
        int(directions.gas),
    )
    sheets = sheets._replace(cover=nodes.in_blocks(sheets.cover), shapes=nodes.in_blocks(sheets.shapes))
    _linearise(nodes, path, slopes, surface, sheets, directions, _workspace(path), result)
    return Linearisation(*map(nodes.from_blocks, result))


def _checked_path(nodes: NodeBlocks, layers: Layers, emissivity: Array) -> tuple[SlantPath, Array]:
    path, slopes = path_with_slopes(layers)
    if len(emissivity) != len(path.amount) or nodes.table.shape[1:3] != path.amount.shape[1:]:
        raise ValueError("the layers, the emissivity and the absorption table do not fit together")
    return path, slopes


def _workspace(path: SlantPath) -> Array:
    return aligned_empty(path.temperature.shape[1], _KEPT, LANES)


@kernel
def _radiate(nodes: NodeBlocks, path: SlantPath, emissivity: Array, work: Array, radiance: Array) -> None:
    for block in range(len(nodes.wavenumber)):
        wavenumber = load(nodes.wavenumber, (block,))
        for row in range(len(radiance)):
            _absorb(nodes, block, path, row, work)
            from_air, seen, sky = _descend(wavenumber, path, row, work)
            grey, black = load(emissivity, (row, block)), _planck(wavenumber, path.skin_temperature[row])
            store(radiance, (row, block), from_air + seen * (sky + grey * (black - sky)))


@kernel
def _linearise(
    nodes: NodeBlocks,
    path: SlantPath,
    slopes: Array,
    emissivity: Array,
    sheets: BlackSheets,
    directions: Directions,
    work: Array,
    result: Linearisation,
) -> None:
    radiance, jacobian, transmittance = result
    first_of_clouds = jacobian.shape[1] - len(sheets.shapes) * (2 + sheets.shapes.shape[1])
    for block in range(len(nodes.wavenumber)):
        wavenumber = load(nodes.wavenumber, (block,))
        for row in range(len(radiance)):
            _absorb_with_slopes(nodes, block, path, slopes, directions.gas, row, work)
            from_air, seen, sky = _descend(wavenumber, path, row, work)
            grey, skin = load(emissivity, (row, block)), path.skin_temperature[row]
            black = _planck(wavenumber, skin)
            from_ground = sky + grey * (black - sky)
            clear = from_air + seen * from_ground
            change, cloudless = _add_sheets(sheets, row, block, clear, work, jacobian[row, first_of_clouds:])
            store(radiance, (row, block), clear + change)
            store(transmittance, (row, block), seen)
            _ascend(wavenumber, path, row, work, from_ground, seen, 1 - grey, cloudless)
            seen = seen * cloudless

            done = 0
            for profile, changes in enumerate(directions.profiles):
                project(changes, work[: path.layer_count[row], profile], jacobian[row, done:, block])
                done += len(changes)
            store(jacobian, (row, done, block), seen * grey * _planck_slope(wavenumber, skin, black))
            for number in range(len(directions.emissivity)):
                change = load(directions.emissivity, (number, block))
                store(jacobian, (row, done + 1 + number, block), seen * (black - sky) * change)


@inlined
def _planck(wavenumber: Lanes, temperature: np.float32) -> Lanes:
    cube = wavenumber * wavenumber * wavenumber
    return PLANCK_C1 * cube / (exp(F32(PLANCK_C2) / temperature * wavenumber) - 1)


@inlined
def _planck_slope(wavenumber: Lanes, temperature: np.float32, radiance: Lanes) -> Lanes:
    """dB/dT from B, with no second exponential."""
    factor = wavenumber + radiance * (1 / (PLANCK_C1 * wavenumber * wavenumber))
    return radiance * factor * (F32(PLANCK_C2) / (temperature * temperature))


@kernel
def _absorb(nodes: NodeBlocks, block: int, path: SlantPath, row: int, work: Array) -> None:
    """Each layer's optical depth."""
    table, amount, others = nodes.table, path.amount, nodes.others[block, : nodes.other_count[block]]
    for layer in range(path.layer_count[row]):
        s, depth = scaled_temperature(path.temperature[row, layer]), spread(0)
        for absorber in (DRY, MOIST, OZONE):
            depth += amount[row, layer, absorber] * cross_section(table, (block, layer, absorber), s)[0]
        for other in others:
            depth += amount[row, layer, other] * cross_section(table, (block, layer, other), s)[0]
        store(work, (layer, _DEPTH), depth)


@kernel
def _absorb_with_slopes(
    nodes: NodeBlocks, block: int, path: SlantPath, slopes: Array, gas: int, row: int, work: Array
) -> None:
    """Each layer's optical depth, and its derivatives by temperature, ln humidity and ln `gas`."""
    table, amount, others = nodes.table, path.amount, nodes.others[block, : nodes.other_count[block]]
    for layer in range(path.layer_count[row]):
        s, depth, per_s = scaled_temperature(path.temperature[row, layer]), spread(0), spread(0)
        for other in others:
            square, slope = root_squared(table, (block, layer, other), s)
            half = amount[row, layer, other] * square  # which saves a product
            depth, per_s = depth + half * square, per_s + half * slope
        per_humidity = slopes[row, layer, LOG_DRY_AIR] * depth
        for water in (DRY, MOIST):
            section, slope = cross_section(table, (block, layer, water), s)
            depth += amount[row, layer, water] * section
            per_s += amount[row, layer, water] * slope
            per_humidity += slopes[row, layer, water] * section
        section, slope = cross_section(table, (block, layer, OZONE), s)
        ozone = amount[row, layer, OZONE]
        store(work, (layer, _DEPTH), depth + ozone * section)
        store(work, (layer, _PER_TEMPERATURE), (per_s + ozone * slope) * (4 / TEMPERATURE_SCALE))
        store(work, (layer, _PER_HUMIDITY), per_humidity)
        if gas != OZONE:
            section = cross_section(table, (block, layer, gas), s)[0]
        store(work, (layer, _PER_GAS), amount[row, layer, gas] * section)


@inlined
def _descend(wavenumber: Lanes, path: SlantPath, row: int, work: Array) -> tuple[Lanes, Lanes, Lanes]:
    """What the air sends to space, the transmittance from the ground, and the sky's radiance there."""
    ground, temperature = path.layer_count[row], path.temperature
    for layer in range(ground):
        store(work, (layer, _PASSED), exp(larger(0 - load(work, (layer, _DEPTH)), -OPAQUE_DEPTH)))
    for layer in range(ground):
        store(work, (layer, _EMITTED), _planck(wavenumber, temperature[row, layer]))
    from_air, to_space, sky = spread(0), spread(1), spread(0)
    for layer in range(ground):
        store(work, (layer, _A), to_space)
        store(work, (layer, _D), sky)
        store(work, (layer, _FROM_ABOVE), from_air)
        t = load(work, (layer, _PASSED))
        emission = (1 - t) * load(work, (layer, _EMITTED))
        from_air += to_space * emission
        to_space, sky = larger(to_space * t, LEAST_TRANSMITTANCE), emission + t * sky
    return from_air, to_space, sky


@inlined
def _add_sheets(
    sheets: BlackSheets, row: int, block: int, clear: Lanes, work: Array, jacobian: Array
) -> tuple[Lanes, Lanes]:
    """What the clouds add to the radiance, and the cloudless share. Fills in their rows of the Jacobian."""
    count, shape_count, total, cloudless = len(sheets.shapes), sheets.shapes.shape[1], spread(0), spread(1)
    for layer in range(len(work)):
        store(work, (layer, _COVER), spread(0))
    for sheet in range(count):
        cover, contrast, per_height = load(sheets.cover, (row, sheet, block)), 0 - clear, spread(0)
        for part in range(sheets.layer.shape[2]):
            layer, weight = sheets.layer[row, sheet, part], sheets.weight[row, sheet, part]
            to_space, emitted = load(work, (layer, _A)), load(work, (layer, _EMITTED))
            overcast = load(work, (layer, _FROM_ABOVE)) + to_space * emitted
            contrast += weight * overcast
            per_height += sheets.slope[row, sheet, part] * overcast
            store(work, (layer, _COVER), load(work, (layer, _COVER)) + weight * cover)
        total, cloudless = total + cover * contrast, cloudless - cover
        store(jacobian, (sheet, block), contrast)
        store(jacobian, (count + sheet, block), cover * per_height)
        for shape in range(shape_count):
            change = contrast * load(sheets.shapes, (sheet, shape, block))
            store(jacobian, (2 * count + sheet * shape_count + shape, block), change)
    return total, cloudless


@inlined
def _ascend(
    wavenumber: Lanes,
    path: SlantPath,
    row: int,
    work: Array,
    from_ground: Lanes,
    seen: Lanes,
    reflectance: Lanes,
    v: Lanes,
) -> None:
    """From the ground up, turn the derivatives of the optical depth into those of the radiance."""
    temperature, u = path.temperature, v * from_ground
    mirror = reflectance * v  # negative where a trial step takes the emissivity beyond 1
    for layer in range(path.layer_count[row] - 1, -1, -1):
        t, b, a = load(work, (layer, _PASSED)), load(work, (layer, _EMITTED)), load(work, (layer, _A))
        cover, w = load(work, (layer, _COVER)), mirror * seen
        per_depth = t * (a * (v * b - u) + w * (b - load(work, (layer, _D))))
        per_planck = (1 - t) * (a * v + w) + a * cover
        by_emission = per_planck * _planck_slope(wavenumber, temperature[row, layer], b)
        by_absorption = per_depth * load(work, (layer, _PER_TEMPERATURE))
        store(work, (layer, _PER_TEMPERATURE), by_emission + by_absorption)
        store(work, (layer, _PER_HUMIDITY), per_depth * load(work, (layer, _PER_HUMIDITY)))
        store(work, (layer, _PER_GAS), per_depth * load(work, (layer, _PER_GAS)))
        u, v = (v + cover) * b - t * (v * b - u), v + cover
        seen = larger(seen * t, LEAST_TRANSMITTANCE)
