"""From data to a document, or to the list of everything that is wrong with it."""

from collections.abc import Iterator
from itertools import chain

from momp_engine.document import size_limits
from momp_engine.document.consistency import consistency_faults
from momp_engine.document.dimensions import data_faults, element_faults, shape_faults
from momp_engine.document.model import Document
from momp_engine.document.outline import Outline
from momp_engine.document.references import reference_faults
from momp_engine.errors import Fault, InvalidInput
from momp_engine.limits import DEFAULT_LIMITS, Limits
from momp_engine.validation import validate
from momp_engine.validation.wording import refuse


def parse_document(data: object, limits: Limits | None = DEFAULT_LIMITS) -> Document:
    """A checked document, or `InvalidInput` with all faults. `limits=None` applies no limits.

    Shapes are checked last, since they rest on all the rest.
    """
    data = data.to_json() if isinstance(data, Document) else data
    outline = Outline(data)
    if limits is not None:
        refuse(size_limits.bulk_faults(outline, limits))
        refuse(size_limits.expression_faults(outline, limits))
    try:
        document = validate(Document, data)
    except InvalidInput as error:
        reported = {fault.path for fault in error.faults}
        others = (fault for fault in _meaning_faults(outline, limits) if fault.path not in reported)
        refuse(chain(error.faults, others))
        raise
    refuse(_meaning_faults(outline, limits))
    refuse(data_faults(document))
    refuse(shape_faults(document, limits))
    refuse(element_faults(document))
    if limits is not None:
        refuse(size_limits.expanded_faults(document, limits))
    return document


def _meaning_faults(outline: Outline, limits: Limits | None) -> Iterator[Fault]:
    if limits is not None:
        yield from size_limits.other_size_faults(outline, limits)
    yield from consistency_faults(outline)
    yield from reference_faults(outline)
