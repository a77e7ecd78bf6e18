"""LLVM itself: from its language to machine code for this processor, and from machine code to a function to call."""

import ctypes
from collections.abc import Callable
from functools import cache
from typing import Any

import llvmlite  # type: ignore[import-untyped]
import llvmlite.binding as llvm  # type: ignore[import-untyped]
from attrs import frozen

_ADDRESS, _INTEGER = ctypes.c_void_p, ctypes.c_int64
# The arguments of `run` in source.py. ctypes lets other threads go on during the call.
_RUN = ctypes.CFUNCTYPE(None, _ADDRESS, _ADDRESS, _INTEGER, _ADDRESS, _ADDRESS, _ADDRESS, _ADDRESS, _INTEGER)


@frozen
class Processor:
    """All that machine code depends on, besides its source."""

    system: str
    name: str
    features: str
    compiler: str


@frozen
class Function:
    call: Callable[..., None]
    engine: Any  # it owns the memory that the machine code is in


@cache
def this_processor() -> Processor:
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:  # some systems do not tell, and the processor's name then implies them
        features = ""
    compiler = f"llvmlite {llvmlite.__version__}, LLVM {llvm.llvm_version_info}"
    return Processor(llvm.get_process_triple(), llvm.get_host_cpu_name(), features, compiler)


def _target(processor: Processor) -> Any:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    target = llvm.Target.from_triple(processor.system)
    # Code that is loaded in memory needs fixed addresses on x86, and the platform's own way elsewhere.
    relocation = "static" if target.name.startswith("x86") else "default"
    return target.create_target_machine(
        cpu=processor.name, features=processor.features, opt=2, reloc=relocation, codemodel="jitdefault", jit=True
    )


def _module(source: str, target: Any) -> Any:
    # A context of its own keeps it apart from numba, which a user's program may be running in another thread.
    module = llvm.parse_assembly(source, llvm.create_context())
    module.triple = target.triple
    module.data_layout = str(target.target_data)
    module.verify()
    return module


def machine_code(source: str, processor: Processor) -> bytes:
    target = _target(processor)
    module = _module(source, target)
    # The source is already in vectors and in order, so one tidying pass is all that it needs.
    passes = llvm.create_new_module_pass_manager()
    passes.add_instruction_combine_pass()
    passes.run(module, llvm.create_pass_builder(target, llvm.create_pipeline_tuning_options()))
    return bytes(target.emit_object(module))


def load(code: bytes, processor: Processor) -> Function:
    target = _target(processor)
    engine = llvm.create_mcjit_compiler(_module("", target), target)
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    return Function(_RUN(engine.get_function_address("run")), engine)
