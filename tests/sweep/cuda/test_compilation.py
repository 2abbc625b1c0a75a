"""The CUDA source through CuPy's own NVRTC binding, which needs no GPU."""

import io
import re

import pytest

from covermap.radio.diffraction import METHODS
from covermap.radio.model import ProfileModel
from covermap.radio.models import MODELS
from covermap.sweep.cuda.launcher import OPTIONS, Variant, cuda_source, signatures
from covermap.sweep.cuda.setup import use_writable_kernel_cache
from covermap.sweep.layout import TYPES
from support import needs

pytestmark = pytest.mark.thorough

VARIANTS = [
    Variant("tally.cu"),
    *(Variant("sweep.cu", method, frozenset(MODELS)) for method in METHODS),
    *(Variant("sweep.cu", name, frozenset([name])) for name in MODELS if issubclass(MODELS[name], ProfileModel)),
    *(Variant("walk.cu", method, frozenset(MODELS)) for method in METHODS),
    *(Variant("walk.cu", name, frozenset([name])) for name in MODELS if issubclass(MODELS[name], ProfileModel)),
]


def compiled(source, *options, method):
    use_writable_kernel_cache()
    program = needs.module("cupy.cuda.compiler")._NVRTCProgram(source, "kernels.cu", method=method)
    log = io.StringIO()
    code, _ = program.compile((*OPTIONS, "-ftz=true", *options), log)  # CuPy adds -ftz
    return code, log.getvalue()


@pytest.mark.parametrize(
    "architecture", [75, 86, 120, *(pytest.param(each, marks=pytest.mark.gpu) for each in (80, 89, 90, 100))]
)
def test_no_warnings_and_no_spills(architecture):
    for variant in VARIANTS:
        target = f"-arch=sm_{architecture}"
        _, log = compiled(cuda_source(variant), target, "--ptxas-options=-v", method="cubin")
        kernels = signatures(variant.file)
        assert "warning" not in log.lower(), log
        assert set(re.findall(r"Compiling entry function '(\w+)'", log)) == set(kernels)
        form = r"(\d+) bytes stack frame, (\d+) bytes spill stores, (\d+) bytes spill loads"
        frames = re.findall(form, log)
        assert len(frames) >= len(kernels), log
        assert set(frames) == {("0", "0", "0")}, log


@pytest.mark.parametrize("variant", {variant.file: variant for variant in VARIANTS}.values(), ids=lambda v: v.file)
def test_signatures_and_structs_match_the_ptx(variant):
    fields = [(name, field, place[1]) for name, dtype in TYPES.items() for field, place in (dtype.fields or {}).items()]
    probes = "".join(f"out[{n}] = (int)(long long)&(({name}*)0)->{field};" for n, (name, field, _) in enumerate(fields))
    kernels = cuda_source(variant)
    source = kernels + f'extern "C" __global__ void offsets(volatile int* out) {{ {probes} }}'
    ptx = compiled(source, "-arch=compute_75", method="ptx")[0].decode()

    entries = {
        name: re.findall(r"\.param \.(\w+)", body)
        for name, body in re.findall(r"\.entry (\w+)\((.*?)\)", ptx, re.DOTALL)
    }
    for kernel, parameters in signatures(variant.file).items():
        assert entries[kernel] == [
            "u64" if is_pointer else {"int": "u32", "float": "f32", "Land": "align"}[kind]
            for kind, is_pointer, _ in parameters
        ]
    assert ".f64" not in ptx

    body = ptx.partition(".entry offsets")[2]
    held = dict(re.findall(r"mov\.\w32\s+(%r\d+), (\d+);", body))
    stored = re.findall(r"st\.volatile\S+\s+\[.*?\], (\S+);", body)
    assert [int(held.get(value, value)) for value in stored] == [at for *_, at in fields]


def test_hata_with_bullington_needs_at_most_64_registers():
    source = cuda_source(Variant("sweep.cu", "bullington", frozenset(["hata"])))
    _, log = compiled(source, "-arch=sm_86", "--ptxas-options=-v", method="cubin")
    assert max(map(int, re.findall(r"Used (\d+) registers", log))) <= 64
