"""Run by the runtime on a cache miss: writes the manifest of a module or of a kernel.

Usage: python -m simtool.prepare PTX MANIFEST [KERNEL plain|observed ARCH]
A manifest has one record per line, with tab-separated fields; runtime/modules.cpp reads it.
"""

import math
import os
import re
import sys
import tempfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from . import toolchain
from .cache import SOURCE, digest, produce
from .ptx import (
    NAME,
    Module,
    Unsupported,
    Variable,
    function_address,
    literal_bits,
    parse_module,
    split_units,
    without_other_kernels,
)
from .translate import COUNTERS, parameter_offsets, translate

Record = tuple[object, ...]
_C_FLAGS = (
    "-std=gnu11",
    "-ffp-contract=off",
    "-fno-strict-aliasing",
    "-fwrapv",
    "-fno-math-errno",
    "-fPIC",
    "-shared",
    "-w",
    "-Wl,--no-undefined",
)


def _variable_records(module: Module, variable: Variable) -> Iterator[Record]:
    width, data, pointers = int(variable.element[1:]) // 8, bytearray(), []
    for item in variable.initialiser:
        # A byte of a pointer is written as mask(pointer); the lowest stands for all eight.
        masked = re.fullmatch(r"(0[xX][fF]{2}0*)\((.*)\)", item)
        value = None if masked else literal_bits(item, variable.element)
        if value is None:
            match = re.fullmatch(rf"(?:generic\()?({NAME})\)?(?:\+(\d+))?", masked[2] if masked else item)
            if not match:
                raise Unsupported(f"initialiser {item} of {variable.name}")
            shift = int(masked[1], 16).bit_length() - 8 if masked else 0
            value = function_address(match[1]) >> shift
            if match[1] in module.variables and shift == 0:
                pointers.append(("pointer", variable.name, len(data), match[1], match[2] or 0))
        data += (value % 256**width).to_bytes(width, "little")
    yield "variable", variable.name, variable.size, int(variable.managed), data.hex()
    yield from pointers


def module_records(module: Module) -> Iterator[Record]:
    for variable in module.variables.values():
        if variable.space in ("global", "const") and not variable.external:
            yield from _variable_records(module, variable)
    yield from (("kernel", name) for name, function in module.functions.items() if function.is_kernel)


def _resources(text: str, kernel: str, arch: str) -> tuple[int, int, int]:
    """Registers, stack bytes and spilled bytes per thread according to ptxas."""
    if len(split_units(text)) > 1 or re.search(
        r"^\.extern \.func(?!.*(vprintf|__assertfail|malloc|free)\b)", text, re.M
    ):
        return 0, 0, 0  # only known after device linking
    options = os.environ.get("GPUSIM_PTXAS_OPTIONS", "").split()
    with tempfile.NamedTemporaryFile("w", suffix=".ptx", dir=os.environ["GPUSIM_STORE"]) as ptx:
        ptx.write(text)
        ptx.flush()
        log = toolchain.run(
            toolchain.cuda_file("bin/ptxas"), "-v", f"-arch={arch}", *options, "-e", kernel, ptx.name, "-o", os.devnull
        )
    found = (
        re.search(pattern, log)
        for pattern in (r"(\d+) registers", r"(\d+) bytes stack frame", r"(\d+) bytes spill stores")
    )
    registers, stack, spills = (int(match[1]) if match else 0 for match in found)
    return registers, stack, spills


def _compile(source: str, observed: bool) -> Path:
    def make(draft: Path) -> None:
        c_file = library.with_suffix(".c")
        c_file.write_text(source)
        toolchain.run(
            toolchain.c_compiler(),
            *_C_FLAGS,
            "-O1" if observed else "-O2",  # an observed kernel spends its time in the runtime
            *toolchain.cpu_flags(),
            f"-DGS_OBSERVED={int(observed)}",
            f"-I{SOURCE / 'runtime'}",
            c_file,
            "-o",
            draft,
            "-lm",
        )

    library = Path(os.environ["GPUSIM_STORE"]) / "kernels" / f"{digest(source, str(observed))}.so"
    return produce(library, make)


def kernel_records(text: str, name: str, mode: str, arch: str) -> Iterator[Record]:
    text = without_other_kernels(text, name)
    module = parse_module(text)
    if name not in module.functions:
        raise Unsupported(f"kernel {name} is missing from the PTX")
    kernel = module.functions[name]
    with ThreadPoolExecutor(1) as pool:
        resources = pool.submit(_resources, text, name, module.target if module.target[-1] == "a" else f"sm_{arch}")
        source, program = translate(module, name)
        yield "library", _compile(source, mode == "observed")
        registers, stack, spills = resources.result()
    yield "resources", registers, stack if registers else program.local_size, spills, program.shared_size
    yield "cooperative", int(program.cooperative)
    for directive in ("maxntid", "reqntid"):
        if match := re.search(rf"\.{directive}([\d\s,]+)", kernel.directives):
            yield directive, math.prod(map(int, match[1].split(",")))
    if re.search(r"\.(explicitcluster|reqnctapercluster)", kernel.directives):
        raise Unsupported(f"thread block clusters in {name}")
    yield from (
        ("parameter", offset, p.size) for offset, p in zip(parameter_offsets(kernel), kernel.parameters, strict=False)
    )
    yield from (("symbol", symbol) for symbol in program.symbols)
    yield from (("site", site) for site in program.sites)
    yield ("counters", *COUNTERS)
    yield from (("block", *(block[counter] for counter in COUNTERS)) for block in program.blocks)


def main(ptx: str, manifest: str, *kernel: str) -> None:
    def make(draft: Path) -> None:
        text = Path(ptx).read_text(errors="replace")
        records = kernel_records(text, *kernel) if kernel else module_records(parse_module(text))
        draft.write_text("".join("\t".join(map(str, record)) + "\n" for record in records))

    try:
        produce(Path(manifest), make)
    except Unsupported as error:
        sys.exit(f"gpusim: unsupported PTX: {error}")
    except toolchain.ToolError as error:
        sys.exit(f"gpusim: {error}")


if __name__ == "__main__":
    main(*sys.argv[1:])
