"""The fuzz targets on their seeds and findings, and on seeded mutations of those."""

import pytest
from harness import BUILD, ROOT

CORPUS = ROOT / "tests/fuzz/corpus"


@pytest.mark.parametrize("target", sorted(path.name for path in CORPUS.iterdir()))
def test_no_input_of_the_corpus_harms_its_target(dev, target):
    inputs = sorted((CORPUS / target).iterdir())
    assert inputs and dev.run(BUILD / f"tests/fuzz_{target}", *inputs).stderr == ""
