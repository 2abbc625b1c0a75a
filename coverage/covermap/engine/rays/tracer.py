"""The call to Sionna RT (NVIDIA, Apache-2.0). Importing this module starts it, so ask setup.state
first."""

import threading
from typing import Any

import drjit
import mitsuba
import numpy as np
from sionna import rt

from ...arrays import Array
from .job import PATTERN_STEP_DEG, TraceInputs
from .mesh import Triangles

SEED = 1
THICKNESS_M = 50.0  # so much that nothing comes back from a wall's far side
_one_at_a_time = threading.Lock()


def _mesh(name: str, mesh: Triangles) -> Any:
    made = mitsuba.Mesh(name, len(mesh.points_m), len(mesh.faces))
    buffers = mitsuba.traverse(made)
    buffers["vertex_positions"] = mitsuba.Float(mesh.points_m.ravel())
    buffers["faces"] = mitsuba.UInt32(mesh.faces.ravel())
    buffers.update()
    made.set_id(name)
    return made


def _object(name: str, mesh: Triangles, properties: tuple[float, float]) -> Any:
    permittivity, conductivity_s_m = properties
    material = rt.RadioMaterial(f"{name}-material", THICKNESS_M, permittivity, conductivity_s_m)
    return rt.SceneObject(mi_mesh=_mesh(name, mesh), name=name, radio_material=material)


def _antenna(job: TraceInputs) -> Any:
    """Each ray takes the attenuation of the direction in which it leaves."""
    amplitudes = mitsuba.Float((10 ** (-job.pattern_db / 20)).astype(np.float32).ravel())
    rows, cols = job.pattern_db.shape
    per_radian = float(np.degrees(1) / PATTERN_STEP_DEG)

    def field(theta: Any, phi: Any) -> tuple[Any, Any]:
        row = mitsuba.UInt32(drjit.clip(theta * per_radian + 0.5, 0, rows - 1))
        col = mitsuba.UInt32(drjit.clip((phi + np.pi) * per_radian + 0.5, 0, cols - 1))
        amplitude = drjit.gather(mitsuba.Float, amplitudes, row * cols + col)
        sent = mitsuba.Complex2f(amplitude, 0)
        none = mitsuba.Complex2f(0 * amplitude, 0)
        return (sent, none) if job.is_vertical else (none, sent)

    pattern = rt.AntennaPattern()
    pattern.patterns = [field]
    return rt.AntennaArray(pattern, mitsuba.Point3f(0, 0, 0))


def path_gains(job: TraceInputs) -> Array:
    """For each triangle of the ground, at the receiver's height: the rays' powers added, or 0 if
    none came."""
    with _one_at_a_time:
        scene = rt.load_scene()
        scene.frequency = 1e6 * job.frequency_mhz
        parts = ("ground", job.ground, job.of_ground), ("buildings", job.buildings, job.of_walls)
        scene.edit(add=[_object(*part) for part in parts if len(part[1].faces)])
        scene.tx_array = _antenna(job)
        scene.add(rt.Transmitter("mast", mitsuba.Point3f(0, 0, job.mast_m)))
        found = rt.RadioMapSolver()(
            scene,
            measurement_surface=_mesh("receivers", job.ground.raised(job.receiver_m)),
            samples_per_tx=job.rays,
            max_depth=job.reflections,
            refraction=False,
            seed=SEED,
        )
        return np.array(found.path_gain.numpy()[0])
