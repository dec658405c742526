"""The compiler and flags for each of MicroPython's architectures, and the kernel's objects."""

import os
import shutil
import subprocess
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import cardiosieve_core

from ..errors import MissingToolError

C_FOLDER = Path(cardiosieve_core.__file__).parent / "c"
MODULE_SOURCE = "module.c"

_ARM = "arm-none-eabi-"
_ARCHITECTURES = {
    "x64": ("", "-m64 -fcf-protection=none"),
    "x86": ("", "-m32 -msse2 -mfpmath=sse -mstackrealign -fcf-protection=none"),
    "armv6m": (_ARM, "-mthumb -mcpu=cortex-m0"),
    "armv7m": (_ARM, "-mthumb -mcpu=cortex-m3"),
    "armv7emsp": (_ARM, "-mthumb -mcpu=cortex-m4 -mfpu=fpv4-sp-d16 -mfloat-abi=hard"),
    "armv7emdp": (_ARM, "-mthumb -mcpu=cortex-m7 -mfpu=fpv5-d16 -mfloat-abi=hard"),
    "xtensawin": ("xtensa-esp32-elf-", ""),
    "rv32imc": ("riscv64-unknown-elf-", "-march=rv32imac -mabi=ilp32 -mno-relax"),
}
ARCHITECTURES = tuple(_ARCHITECTURES)

# No flag may let the compiler call the C library, or reorder sums: a native module has no library.
_FLAGS = (
    "-std=c99 -ffreestanding -fno-math-errno -ffp-contract=fast -fno-tree-loop-distribute-patterns "
    "-fpic -fvisibility=hidden -fno-common -fno-stack-protector -fno-asynchronous-unwind-tables "
    "-U_FORTIFY_SOURCE -DNDEBUG"
)
# A board holds the module in its heap, so only the files with inner loops are compiled for speed.
_HOT_FILES = ("rows.c", "matrix.c", "window.c", "traces.c", "subtraction.c", "inference.c")


def run_tool(command: Sequence[str | Path], folder: Path, purpose: str) -> str:
    result = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace")
    if result.returncode:
        lines = (result.stdout + result.stderr).strip().splitlines() or ["it gave no reason"]
        reason = next((line for line in lines if "error" in line.lower() and ":" in line), lines[-1])
        raise MissingToolError(f"cannot {purpose}: {reason.strip()}")
    return result.stdout


@dataclass(frozen=True)
class Toolchain:
    architecture: str
    command: tuple[str, ...]  # the compiler, with its flags

    def run(self, arguments: Sequence[str | Path], folder: Path) -> str:
        return run_tool([*self.command, *arguments], folder, f"compile the C kernel for {self.architecture}")

    def compile_kernel(self, folder: Path) -> list[Path]:
        """An object in `folder` for each file but MicroPython's binding."""
        sources = [path for path in sorted(C_FOLDER.glob("*.c")) if path.name != MODULE_SOURCE]
        self.run(["-O2", "-c", *(path for path in sources if path.name in _HOT_FILES)], folder)
        self.run(["-Os", "-c", *(path for path in sources if path.name not in _HOT_FILES)], folder)
        return [folder / f"{path.stem}.o" for path in sources]


def find_toolchain(architecture: str) -> Toolchain:
    """CROSS, as in MicroPython's makefiles, replaces the usual prefix of the compiler's name."""
    if architecture not in _ARCHITECTURES:
        raise MissingToolError(
            f"the C kernel cannot be built for {architecture}, only for {', '.join(ARCHITECTURES)}"
        )
    prefix, flags = _ARCHITECTURES[architecture]
    name = os.environ.get("CROSS", prefix) + "gcc"
    compiler = shutil.which(name)
    if compiler is None:
        hint = " (on Debian: apt install gcc-arm-none-eabi libnewlib-dev)" if name.startswith(_ARM) else ""
        raise MissingToolError(f"building for {architecture} needs {name}, which is not on the PATH{hint}")
    return Toolchain(architecture, (os.path.abspath(compiler), *flags.split(), *_FLAGS.split()))
