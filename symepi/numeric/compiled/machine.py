"""Programs as machine code with the C signature `void f(double t, double *y, double *c, double *out)`."""

from __future__ import annotations

from functools import lru_cache
from typing import Any, NamedTuple

from llvmlite import binding, ir
from numba import types
from numba.core.compiler_lock import global_compiler_lock
from numba.extending import intrinsic

from symepi.numeric.program import Program

_DOUBLE = ir.DoubleType()
_SIGNATURE = ir.FunctionType(ir.VoidType(), [_DOUBLE, *[_DOUBLE.as_pointer()] * 3])
_INSTRUCTIONS = {
    "add": "fadd", "sub": "fsub", "mul": "fmul", "div": "fdiv", "and": "and_", "or": "or_", "xor": "xor",
    "not": "not_", "select": "select",
}  # fmt: skip
_BUILT_IN = ("sqrt", "fabs", "floor", "ceil")


class Code(NamedTuple):
    """The functions stay valid for as long as `engine` lives."""

    addresses: tuple[int, ...]
    engine: Any


@lru_cache(maxsize=64)
def assemble(programs: tuple[Program, ...]) -> Code:
    """Compile programs of (time, variables, constants) for this processor."""
    module = ir.Module()
    for number, program in enumerate(programs):
        _define(ir.Function(module, _SIGNATURE, f"program{number}"), program)
    # LLVM's context is shared with Numba and is not safe for threads.
    with global_compiler_lock:
        binding.initialize_native_target()
        binding.initialize_native_asmprinter()
        machine = binding.Target.from_triple(binding.get_process_triple()).create_target_machine(
            opt=2, jit=True
        )
        engine = binding.create_mcjit_compiler(binding.parse_assembly(str(module)), machine)
        engine.finalize_object()
        return Code(tuple(engine.get_function_address(f"program{k}") for k in range(len(programs))), engine)


def _define(function: Any, program: Program) -> None:
    builder = ir.IRBuilder(function.append_basic_block())

    def element(argument: int, index: int) -> Any:
        return builder.gep(function.args[argument], [ir.IntType(64)(index)])

    values: list[Any] = []
    for op, *args in program.steps:
        if op == "input":
            values.append(builder.load(element(*args)) if args[0] else function.args[0])
        elif op == "number":
            values.append(_DOUBLE(args[0]))
        else:
            values.append(_operate(builder, op, [values[k] for k in args]))
    for index, step in enumerate(program.outputs):
        value = values[step]
        builder.store(value if value.type == _DOUBLE else builder.uitofp(value, _DOUBLE), element(3, index))
    builder.ret_void()


def _operate(builder: Any, op: str, operands: list[Any]) -> Any:
    if op in _INSTRUCTIONS:
        return getattr(builder, _INSTRUCTIONS[op])(*operands)
    if op in ("<", "<=", ">", ">=", "==", "!="):
        return (builder.fcmp_unordered if op == "!=" else builder.fcmp_ordered)(op, *operands)
    if op in ("max", "min"):
        a, b = operands
        first = builder.fcmp_ordered(">" if op == "max" else "<", a, b)
        return builder.select(builder.or_(first, builder.fcmp_unordered("!=", a, a)), a, b)
    name = f"llvm.{op}.f64" if op in _BUILT_IN else op
    if name not in builder.module.globals:
        ir.Function(builder.module, ir.FunctionType(_DOUBLE, [_DOUBLE] * len(operands)), name)
    return builder.call(builder.module.globals[name], operands)


@intrinsic
def call(_: Any, address: Any, t: Any, y: Any, c: Any, out: Any) -> Any:
    """Inside compiled code: call the function at an address on three contiguous arrays."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        arrays = zip(signature.args[2:], args[2:], strict=True)
        pointers = [context.make_array(kind)(context, builder, array).data for kind, array in arrays]
        builder.call(builder.inttoptr(args[0], _SIGNATURE.as_pointer()), [args[1], *pointers])
        return context.get_dummy_value()

    return types.void(types.int64, types.float64, y, c, out), generate
