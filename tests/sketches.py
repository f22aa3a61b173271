"""A sketch as JSON, as a contributor's own program would send it."""

from snoopcheck.formats.sketches import SketchDocument, header_of


def sketch_to_document(sketch):
    header = header_of(sketch)
    correction = sketch.correction if header.version > 1 else None
    flips = correction.flips[correction.flipped] if correction else ()
    return SketchDocument(
        **dict(header),
        deviations=sketch.deviations.T.tolist(),
        spreads=correction.spreads.T.tolist() if correction else None,
        flips=[each.tolist() for each in flips] if header.version == 3 else None,
    )
