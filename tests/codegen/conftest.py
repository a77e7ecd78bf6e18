import attrs
import pytest

from lifemodel.codegen.compiled import machine


@pytest.fixture(params=["this processor", "no AVX-512"])
def each_processor(request, monkeypatch):
    """Most laptops have no AVX-512, so their machine code is tested too, where this processor can run it."""
    if request.param == "no AVX-512":
        processor = machine.this_processor()
        if "+avx512f" not in processor.features.split(","):
            pytest.skip("the same as this processor")
        laptop = attrs.evolve(processor, name="haswell", features="")
        monkeypatch.setattr(machine, "this_processor", lambda: laptop)
