"""Translate the kernels to LLVM bitcode, for the types that a run of every kind calls them with.

`make kernels` runs this on the oldest Numba that is allowed, as LLVM reads all older bitcode.
"""

import os
import sys
import tempfile
import zipfile
from pathlib import Path

import llvmlite.binding as llvm
import numpy as np
from llvmlite import ir

from napari_csc.base import bitcode
from napari_csc.base.compiled import Kernel

ROOT = Path(__file__).parents[1]
BYTE, INT, LONG = map(ir.IntType, (8, 32, 64))
# NumPy's PyArrayObject begins with Python's header, the address, ndim and the shape.
ARRAY = ir.LiteralStructType(
    [ir.ArrayType(BYTE, bitcode.OBJECT_HEADER), BYTE.as_pointer(), INT, LONG.as_pointer()]
)


def unpacked(builder, array, dtype, ndim):
    """An array as Numba passes it: two owners, its size, item size, address, shape and strides."""
    fields = builder.load(array)
    address, lengths = (builder.extract_value(fields, n) for n in (1, 3))
    shape = [builder.load(builder.gep(lengths, [LONG(axis)])) for axis in range(ndim)]
    size, item, strides = LONG(1), LONG(dtype.itemsize), []
    for length in reversed(shape):
        strides.insert(0, builder.mul(size, item))
        size = builder.mul(size, length)
    return [BYTE.as_pointer()(None)] * 2 + [size, item, address, *shape, *strides]


def entry(compiled, signature):
    """A module with the function that `bitcode.load` calls, which calls what Numba compiled."""
    context, module = compiled.target_context, ir.Module()
    description = compiled.fndesc
    inner_type = context.call_conv.get_function_type(description.restype, description.argtypes)
    inner = ir.Function(module, inner_type, description.llvm_func_name)
    taken = [
        context.get_argument_type(own) if ndim == "scalar" else ARRAY.as_pointer()
        for own, (_, ndim) in zip(description.argtypes, signature, strict=True)
    ]
    outer_type = ir.FunctionType(inner_type.return_type, [inner_type.args[0], *taken])
    outer = ir.Function(module, outer_type, bitcode.ENTRY)
    builder = ir.IRBuilder(outer.append_basic_block())
    exception = builder.alloca(inner_type.args[1].pointee)
    passed = [outer.args[0], exception]
    for argument, (dtype, ndim) in zip(outer.args[1:], signature, strict=True):
        passed += [argument] if ndim == "scalar" else unpacked(builder, argument, dtype, ndim)
    builder.ret(builder.call(inner, list(map(builder.bitcast, passed, inner_type.args))))
    return module


def exported(kernel, signature):
    """One version of a kernel, without Numba's way in from Python, and for no one processor."""
    import numba

    def numba_type(kind, ndim):
        number = numba.from_dtype(np.dtype(kind))
        return number if ndim == "scalar" else numba.types.Array(number, ndim, "C")

    if any(ndim == "strided" for _, ndim in signature):
        sys.exit(f"{kernel.__name__} is given an array with gaps. Make it contiguous.")
    types = tuple(numba_type(*argument) for argument in signature)
    kernel.for_numba.compile(types)
    module = llvm.parse_assembly(kernel.for_numba.inspect_llvm(types))
    module.link_in(llvm.parse_assembly(str(entry(kernel.for_numba.overloads[types], signature))))
    for value in (*module.functions, *module.global_variables):
        if not value.is_declaration and value.name != bitcode.ENTRY:
            # Numba's names hold counters, which would differ from run to run.
            value.linkage, value.name = "internal", ""
    passes = llvm.create_module_pass_manager()
    passes.add_global_dce_pass()
    passes.run(module)
    needed = [f.name for f in module.functions if f.is_declaration and f.name[:5] != "llvm."]
    if needed:
        sys.exit(f"{kernel.__name__} calls {needed}, which only Numba provides. Do without.")
    if any(".py" in str(value) for value in module.global_variables):
        sys.exit(f"{kernel.__name__} may raise an error, as unpacking an array does. Do without.")
    module.name = module.triple = module.data_layout = ""
    return module.as_bitcode()


def main():
    sys.path.insert(0, str(ROOT / "tests"))
    from every_kind import run_every_kind

    with tempfile.TemporaryDirectory() as cache:
        # Vectors are left for the user's LLVM, which knows the processor.
        os.environ.update(NUMBA_CACHE_DIR=cache, NUMBA_CPU_NAME="generic", NUMBA_CPU_FEATURES="")
        os.environ.update(NUMBA_OPT="1", NUMBA_LOOP_VECTORIZE="0")
        os.environ[bitcode.SWITCH] = "1"
        run_every_kind()
        modules = {k.name(types): exported(k, types) for k in Kernel.every for types in k.code}
    with zipfile.ZipFile(str(bitcode.ARCHIVE), "w") as archive:
        for name in sorted(modules):
            archive.writestr(zipfile.ZipInfo(f"{name}.bc"), modules[name], zipfile.ZIP_DEFLATED)


if __name__ == "__main__":
    main()
