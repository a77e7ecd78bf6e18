import attrs
import pytest

from lifemodel.codegen.compiled import machine


@pytest.fixture(params=["widest vectors", "narrow vectors"])
def each_vector_width(request, monkeypatch):
    """Most laptops have no AVX-512, so their code is tested too."""
    if request.param == "narrow vectors":
        processor = machine.this_processor()
        if processor.vector_width == 4:
            pytest.skip("this processor has only narrow vectors")
        laptop = attrs.evolve(processor, name="haswell", features="")
        monkeypatch.setattr(machine, "this_processor", lambda: laptop)
