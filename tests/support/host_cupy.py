"""The few CuPy calls that covermap makes, run on the host by host_device.cpp.

It shows what the simulator cannot: undefined behaviour, threads in a shuffled order, and other
drivers and wheels.
"""

import hashlib
import math
import re
import struct
import subprocess
from contextlib import nullcontext
from pathlib import Path
from types import SimpleNamespace

import numpy as np
from filelock import FileLock

ALLOCATE, RELEASE, WRITE, READ, LAUNCH = range(5)
FLAGS = ["-std=c++17", "-O1", "-g1", "-ffp-contract=off", "-fsanitize=address,undefined,float-cast-overflow"]
FLAGS += ["-fno-sanitize-recover=all"]
PROGRAM = ["-no-pie"]  # older sanitizers crash at random in a position-independent program


def has_sanitizers(folder):
    command = ["g++", *FLAGS, *PROGRAM, "-x", "c++", "-", "-o", folder / "trial"]
    return not subprocess.run(command, input=b"int main() {}", capture_output=True).returncode


class Device:
    def __init__(self, folder):
        self.folder, self.process, self.released = folder, None, []
        self.program = self.build("host_device.cpp", [*PROGRAM, "-ldl"], {})
        self.reset()

    def reset(self):
        if not self.process or self.process.poll() is not None:
            self.released, pipe = [], subprocess.PIPE
            self.process = subprocess.Popen(
                self.program, stdin=pipe, stdout=pipe, env={"ASAN_OPTIONS": "detect_leaks=0"}
            )

    def build(self, name, flags, included):
        source = Path(__file__).with_name(name)
        digest = hashlib.sha256(repr((source.read_text(), FLAGS, included)).encode()).hexdigest()
        folder = self.folder / digest[:16]
        folder.mkdir(exist_ok=True)
        with FileLock(folder / "lock"):
            if not (folder / "built").exists():
                for file, text in included.items():
                    (folder / file).write_text(text)
                command = ["g++", *FLAGS, f"-I{folder}", source, *flags, "-o", folder / "part"]
                subprocess.run(command, check=True)
                (folder / "part").rename(folder / "built")
        return folder / "built"

    def close(self):
        if self.process:
            self.process.communicate()

    def ask(self, *words, data=b"", reply_bytes=0):
        while self.released:  # not from __del__ itself, which could cut into another request
            process, address = self.released.pop()
            if process is self.process:
                process.stdin.write(struct.pack("2Q", RELEASE, address))
        self.process.stdin.write(struct.pack(f"{len(words)}Q", *words) + data)
        self.process.stdin.flush()
        reply = self.process.stdout.read(reply_bytes)
        assert len(reply) == reply_bytes, "the kernel crashed; the sanitizer's report is on standard error"
        return reply


class Memory:
    def __init__(self, device, size, fill):
        self.device, self.size = device, 0
        self.address = int.from_bytes(device.ask(ALLOCATE, size, fill, reply_bytes=8), "little")
        self.size, self.process = size, device.process

    def __del__(self):
        if self.size:
            self.device.released.append((self.process, self.address))


class DeviceArray:
    flags = SimpleNamespace(c_contiguous=True)

    def __init__(self, memory, shape, dtype, offset=0):
        self.memory = memory
        self.shape = shape
        self.dtype = np.dtype(dtype)
        self.offset = offset
        self.data = SimpleNamespace(ptr=memory.address + offset)

    def __array__(self, *_, **__):
        raise TypeError("Implicit conversion to a NumPy array is not allowed")

    def __getitem__(self, part):
        start, rest = part.start or 0, self.shape[1:]
        assert part.step is None
        assert start <= part.stop <= self.shape[0]
        offset = self.offset + start * math.prod(rest) * self.dtype.itemsize
        return DeviceArray(self.memory, (part.stop - start, *rest), self.dtype, offset)

    def set(self, values, stream):
        assert values.shape == self.shape
        assert values.dtype == self.dtype
        self.memory.device.ask(WRITE, self.memory.address, values.nbytes, data=values.tobytes())

    def get(self):
        size = math.prod(self.shape) * self.dtype.itemsize
        data = self.memory.device.ask(READ, self.data.ptr, size, reply_bytes=size)
        return np.frombuffer(data, self.dtype).reshape(self.shape).copy()

    def reshape(self, shape):
        assert math.prod(shape) == math.prod(self.shape)
        return DeviceArray(self.memory, shape, self.dtype, self.offset)


def _packed(value):
    """Size and bits. Like CuPy, it passes a Python int as 64 bits and a Python float as a
    double."""
    if isinstance(value, DeviceArray):
        return 8, value.data.ptr
    if isinstance(value, np.ndarray) and value.size == 1:  # a struct
        return value.nbytes, *value.view(np.uint64).tolist()
    if not isinstance(value, np.generic | int | float):
        raise TypeError(f"Unsupported type {type(value)}")
    bits = np.array(value).tobytes()
    return len(bits), int.from_bytes(bits, "little")


class HostCupy:
    ndarray = DeviceArray

    def __init__(self, folder):
        self.device = Device(folder)
        properties = {"name": b"stand-in", "totalGlobalMem": 4e9, "major": 6, "minor": 1, "multiProcessorCount": 8}
        self.cuda = SimpleNamespace(
            Device=lambda index: nullcontext(),
            Stream=lambda non_blocking: nullcontext(),
            get_current_stream=lambda: SimpleNamespace(synchronize=lambda: None),
            driver=SimpleNamespace(get_build_version=lambda: 12090),
            nvrtc=SimpleNamespace(getVersion=lambda: (12, 9)),
            runtime=SimpleNamespace(
                memGetInfo=lambda: (4e9, 4e9),
                getDeviceCount=lambda: 1,
                getDeviceProperties=lambda _: properties,
            ),
        )

    def get_default_memory_pool(self):
        return SimpleNamespace(free_all_blocks=int, get_limit=int, total_bytes=int, set_limit=lambda size: None)

    def _new(self, shape, dtype, fill):
        shape = shape if isinstance(shape, tuple) else (shape,)
        memory = Memory(self.device, math.prod(shape) * np.dtype(dtype).itemsize, fill)
        return DeviceArray(memory, shape, dtype)

    def empty(self, shape, dtype):
        return self._new(shape, dtype, 0xFF)  # NaN, so that reading what was never written shows

    def zeros(self, shape, dtype):
        return self._new(shape, dtype, 0)

    def RawModule(self, code, options):
        assert isinstance(options, tuple)
        kernels = re.findall(r"^CM_ENTRY (\w+)", code, re.MULTILINE)
        entries = "".join(f"case {number}: launch({kernel}); break;\n" for number, kernel in enumerate(kernels))
        module = self.device.build(
            "host_module.cpp", ["-shared", "-fPIC"], {"kernels.cu": code, "entries.inc": entries}
        )

        def get_function(name):
            def launch(grid, block, arguments):
                assert 0 < grid[0] < 2**31
                assert 0 < grid[1] <= 65535
                assert 0 < block[0] <= 1024
                words = [word for value in arguments for word in _packed(value)]
                words = [*grid, *block, len(arguments), *words]
                data = bytes(module) + struct.pack(f"{len(words)}Q", *words)
                self.device.ask(LAUNCH, kernels.index(name), len(bytes(module)), data=data, reply_bytes=8)

            return launch

        return SimpleNamespace(get_function=get_function)
